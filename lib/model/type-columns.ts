import {
  GraphQLObjectType,
  GraphQLSchema,
  isAbstractType,
  isInterfaceType,
  type GraphQLAbstractType,
  type GraphQLNamedType,
} from 'graphql'
import type { Column, MappedTable } from '../api/catalog.js'
import type { TypeConfig } from '../api/config.js'
import type { Row, Value } from '../api/values.js'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import { toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { encodeStored } from '../values/encode.js'
import type { TypeTest, TableEntity, Entity } from './model.js'
import { partsOf, propertiesOf, unpadded } from './references.js'
import { findColumn, columnOfField, noSuchColumn } from './tables.js'

/** An entry of `types`, held against the schema. */
interface AbstractType {
  readonly type: GraphQLAbstractType
  readonly settings: TypeConfig
  readonly members: readonly GraphQLObjectType[]
}

/** The `types` setting. A mistake in it would show rows as what they are not, so each is an error. */
export class TypeColumns {
  readonly #types = new Map<string, AbstractType>()
  readonly #config: LoadedConfig
  readonly #problems: Problems

  constructor(schema: GraphQLSchema, config: LoadedConfig, problems: Problems) {
    this.#config = config
    this.#problems = problems
    const all = Object.values(schema.getTypeMap()).filter(isAbstractType)
    for (const [name, settings] of Object.entries(config.settings.types ?? {})) {
      const type = all.find((candidate) => candidate.name === name)
      if (!type)
        problems.error(
          `The schema has no interface or union "${name}"${suggest(name, all.map(String))}`,
          config.at('types', name),
        )
      // Validation has reported what is missing.
      else if (settings?.column && settings.values)
        this.#types.set(name, {
          type,
          settings,
          members: this.#readMembers(schema, type, settings),
        })
    }
  }

  /** Undefined for a type that `types` does not name. */
  membersOf({ name }: GraphQLNamedType): readonly GraphQLObjectType[] | undefined {
    return this.#types.get(name)?.members
  }

  /** The interfaces and unions that have this type as a member. */
  above(type: GraphQLObjectType): GraphQLAbstractType[] {
    return [...this.#types.values()].flatMap((abstract) =>
      abstract.members.includes(type) ? abstract.type : [],
    )
  }

  /** What a row must pass to be this member, or without one to be any. Undefined if all rows are, or at a mistake. */
  testFor(
    { name }: GraphQLNamedType,
    table: MappedTable,
    member?: GraphQLObjectType,
  ): TypeTest | undefined {
    const { settings } = this.#types.get(name)!
    const column = findColumn(table, settings.column) ?? columnOfField(table, settings.column)
    if (!column || column.isArray) {
      const message = column
        ? `The column "${column.name}" holds several values`
        : noSuchColumn(table, settings.column)
      return void this.#problems.error(message, this.#config.at('types', name, 'column'))
    }
    if (!member && settings.default) return undefined
    const isNegated = member !== undefined && member.name === settings.default
    const values = Object.entries(settings.values).flatMap(([text, typeName]) => {
      const value = typeValue(column, text)
      if (value === undefined)
        this.#problems.error(
          `The column "${column.name}" cannot hold "${text}"`,
          this.#config.at('types', name, 'values', text),
        )
      return !member || (typeName === member.name) !== isNegated ? (value ?? []) : []
    })
    return { column, values, isNegated }
  }

  #readMembers(
    schema: GraphQLSchema,
    type: GraphQLAbstractType,
    settings: TypeConfig,
  ): GraphQLObjectType[] {
    const possible = schema.getPossibleTypes(type)
    const named = [
      ...Object.entries(settings.values).map(([value, name]) => ({
        name,
        path: ['values', value],
      })),
      ...toArray(settings.default).map((name) => ({ name, path: ['default'] })),
    ]
    const members = named.flatMap(({ name, path }) => {
      const member = possible.find((candidate) => candidate.name === name)
      if (!member)
        this.#problems.error(
          `"${name}" is no member of ${type.name}${suggest(name, possible.map(String))}`,
          this.#config.at('types', type.name, ...path),
        )
      return member ?? []
    })
    return [...new Set(members)]
  }
}

/** An object type with the fields that can be filtered and ordered by, whichever member a row is. */
export function standInFor(
  type: GraphQLAbstractType,
  members: readonly GraphQLObjectType[],
): GraphQLObjectType {
  const isCommon = (name: string): boolean =>
    members.every((member) => isSameField(member, members[0]!, name))
  const fields = isInterfaceType(type)
    ? type.toConfig().fields
    : Object.fromEntries(
        Object.entries(members[0]?.toConfig().fields ?? {}).filter(([name]) => isCommon(name)),
      )
  return new GraphQLObjectType({ name: type.name, fields })
}

/** Whether two types declare a field with one type and the same arguments. */
export function isSameField(a: GraphQLObjectType, b: GraphQLObjectType, name: string): boolean {
  const [first, second] = [a, b].map((type) => {
    const field = type.getFields()[name]
    return (
      field &&
      JSON.stringify([
        field.type,
        field.args.map((argument) => [argument.name, argument.type, argument.defaultValue]),
      ])
    )
  })
  return first !== undefined && first === second
}

/** A key of `values` or `targets` as its column holds it. */
export function typeValue(column: Column, text: string): Value | undefined {
  return encodeStored(
    column,
    column.isFlag && (text === 'true' || text === 'false') ? text === 'true' : text,
  )
}

/** The object types that an entity's rows can have. */
export function concreteEntities(entity: TableEntity): TableEntity[] {
  return entity.members?.map((member) => member.entity) ?? [entity]
}

/** The member for a row that a resolver of the host has given. */
export function memberFor({ members = [] }: Entity, row: Readonly<Row>): TableEntity | undefined {
  return members.find(({ entity, test: { column, values, isNegated } }) => {
    const [given] = partsOf(row, [propertiesOf(entity, column)])
    const value = encodeStored(column, unpadded(given, column))
    return given !== undefined && values.includes(value!) !== isNegated
  })?.entity
}
