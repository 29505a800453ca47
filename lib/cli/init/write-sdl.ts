import { Kind, print } from 'graphql'
import { toArray } from '../../util/collections.js'
import {
  isFreeArgument,
  nodeKeyColumnOf,
  typesWithRoots,
  type DraftAggregate,
  type DraftEnum,
  type DraftField,
  type DraftType,
} from './draft-types.js'
import { printType } from './field-types.js'

const PAGE_ARGUMENTS = ['first: Int', 'after: String', 'last: Int', 'before: String']

/** A file for the root fields and one for each type, by their paths from the configuration. */
export function writeSdl(
  types: readonly DraftType[],
  rootArguments: readonly string[],
): Map<string, string> {
  const roots = [...typesWithRoots(types)]
  const hasNodes = types.some(({ isNode }) => isNode)
  const groups = [
    ...(hasNodes ? [['node(id: ID!): Node', 'nodes(ids: [ID!]!): [Node]!']] : []),
    ...roots.map((type) => rootFields(type, rootArguments)),
  ]
  const query = `${hasNodes ? `${block('interface Node', ['id: ID!'])}\n\n` : ''}type Query {\n${groups.map(indent).join('\n\n')}\n}\n`
  const files = types.map((type) => [`schema/${type.name}.graphql`, typeFile(type)] as const)
  return new Map([['schema/Query.graphql', query], ...files])
}

export function rootFields(type: DraftType, more: readonly string[]): string[] {
  const keyFields = type.key.map((name) => type.fields.find(({ column }) => column.name === name)!)
  const isById = type.isNode && keyFields.length === 1 && keyFields[0]!.name === 'rowId'
  const keyArguments = isById
    ? ['id: ID!']
    : keyFields.map((part) => {
        const isWholeKey = type.isNode && keyFields.length === 1
        return `${part.name}: ${isWholeKey || holdsNodeKey(type, part) ? 'ID' : part.typeName}!`
      })
  const record =
    keyFields.length > 0 ? [field(type.roots.record, [...keyArguments, ...more], type.name)] : []
  const finders = type.finders.map(({ name, field: by }) =>
    field(name, [`${by.name}: ${by.typeName}!`, ...more], type.name),
  )
  return [
    ...record,
    ...finders,
    ...manyFields(type.roots.list, type, more),
    ...aggregateFields(type, more),
  ]
}

function aggregateFields({ name, aggregate }: DraftType, more: readonly string[]): string[] {
  if (!aggregate) return []
  const { total, groups } = aggregate.roots
  const where = `where: ${name}Where`
  return [
    field(total, [where, ...more], `${aggregate.name}!`),
    ...toArray(groups).map((root) =>
      field(
        root,
        ['groupBy: [String!]!', where, 'orderBy: [String!]', 'first: Int', 'offset: Int', ...more],
        `[${aggregate.name}!]!`,
      ),
    ),
  ]
}

function freeArguments(type: DraftType, ...names: string[]): string[] {
  return names.filter((name) => isFreeArgument(type, name)).map((name) => `${name}: Int`)
}

function manyFields(name: string, target: DraftType, more: readonly string[] = []): string[] {
  const where = toArray(target.whereName).map((input) => `where: ${input}`)
  const args = [...where, 'orderBy: [String!]', ...more]
  const offset = freeArguments(target, 'offset')
  const list = field(
    name,
    [...args, ...freeArguments(target, 'first', 'limit').slice(0, 1), ...offset],
    `[${target.name}!]!`,
  )
  if (!target.connectionName) return [list]
  return [
    list,
    field(
      `${name}Connection`,
      [...args, ...PAGE_ARGUMENTS, ...offset],
      `${target.connectionName}!`,
    ),
  ]
}

export function columnLines({ fields }: DraftType): string[] {
  return fields.map((item) => described(item.column.comment, `${item.name}: ${printType(item)}`))
}

export function relationLines({ relations }: DraftType): string[] {
  return relations.flatMap(({ name, target, isToMany }) =>
    isToMany ? manyFields(name, target) : `${name}: ${target.name}`,
  )
}

function holdsNodeKey({ relations }: DraftType, { column }: DraftField): boolean {
  return relations.some((relation) => nodeKeyColumnOf(relation) === column.name)
}

export function filterLines(type: DraftType): string[] {
  const { fields, relations } = type
  return [
    ...fields
      .filter(({ typeName }) => typeName !== 'JSON')
      .map((item) => `${item.name}: ${holdsNodeKey(type, item) ? 'ID' : item.typeName}Filter`),
    ...relations.flatMap(({ name, target }) =>
      target.whereName ? `${name}: ${target.whereName}` : [],
    ),
  ]
}

export function typeFile(type: DraftType): string {
  const { name } = type
  const definitions = [
    described(
      type.table.comment,
      block(`type ${name}${type.isNode ? ' implements Node' : ''}`, [
        ...(type.isNode ? ['id: ID!'] : []),
        ...columnLines(type),
        ...Object.entries(type.known.computed ?? {}).map(
          ([field, [typeName]]) => `${field}: ${typeName}`,
        ),
        ...relationLines(type),
      ]),
    ),
    block(`input ${name}Where`, [
      ...(type.isNode ? ['id: IDFilter'] : []),
      ...filterLines(type),
      `and: [${name}Where!]`,
      `or: [${name}Where!]`,
      `not: ${name}Where`,
    ]),
    ...(type.key.length > 0 ? connectionTypes(type) : []),
    ...(type.aggregate ? aggregateTypes(type.aggregate) : []),
    ...type.enums.flatMap(enumTypes),
  ]
  return `${definitions.join('\n\n')}\n`
}

function aggregateTypes({ name, numbers, bounds, key }: DraftAggregate): string[] {
  const parts = { sum: numbers, avg: numbers, min: bounds ?? numbers, max: bounds ?? numbers }
  const statistics = Object.entries(parts).flatMap(([statistic, part]) =>
    part ? `${statistic}: ${part.name}` : [],
  )
  return [
    block(`type ${name}`, [...(key ? [`key: ${key.name}`] : []), 'count: Int!', ...statistics]),
    ...[numbers, bounds, key].flatMap((part) =>
      part ? block(`type ${part.name}`, part.fields) : [],
    ),
  ]
}

function connectionTypes({ name, aggregate }: DraftType): string[] {
  return [
    block(`type ${name}Connection`, [
      `edges: [${name}Edge!]!`,
      `nodes: [${name}!]!`,
      'pageInfo: PageInfo!',
      'totalCount: Int!',
      ...(aggregate ? [`aggregate: ${aggregate.name}!`] : []),
    ]),
    block(`type ${name}Edge`, ['cursor: String!', `node: ${name}!`]),
  ]
}

export function enumTypes({ name, values }: DraftEnum): string[] {
  const operators = [
    `eq: ${name}`,
    `ne: ${name}`,
    `in: [${name}!]`,
    `notIn: [${name}!]`,
    'isNull: Boolean',
  ]
  return [block(`enum ${name}`, values), block(`input ${name}Filter`, operators)]
}

function field(name: string, args: readonly string[], type: string): string {
  const line = `${name}(${args.join(', ')}): ${type}`
  return line.length <= 98 ? line : `${name}(\n${indent(args)}\n): ${type}`
}

export function block(head: string, lines: readonly string[]): string {
  return `${head} {\n${indent(lines)}\n}`
}

function indent(lines: readonly string[]): string {
  return lines.join('\n').replace(/^(?=.)/gm, '  ')
}

function described(comment: string | undefined, definition: string): string {
  const value = comment?.replace(/\r\n?/g, '\n').trim()
  if (!value) return definition
  return `${print({ kind: Kind.STRING, value, block: value.includes('\n') })}\n${definition}`
}
