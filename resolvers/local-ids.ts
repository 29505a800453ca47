import {
  getNamedType,
  isInputObjectType,
  type GraphQLArgument,
  type GraphQLInputField,
} from 'graphql'
import type { Row, Value } from '../lib/api/values.js'
import { invalid } from '../lib/api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../lib/model/key-fields.js'
import type { FieldDefinition, Mutation, Relation, TableEntity } from '../lib/model/model.js'
import {
  branchFor,
  branchesThrough,
  keyInGlobalId,
  nodesAmong,
  nodesNamedBy,
} from '../lib/model/nodes.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { isObject } from '../lib/util/type-guards.js'
import { encodeStored } from '../lib/values/encode.js'

type Input = GraphQLArgument | GraphQLInputField

/** A mutation's arguments with each global id turned into the key that it holds. */
export function withLocalIds(
  runtime: Runtime,
  { entity }: Mutation,
  { args: inputs }: FieldDefinition,
  args: Arguments,
): Arguments {
  const active = (nodes: TableEntity[]): TableEntity[] =>
    nodes.filter((node) => runtime.hasGlobalIds(node))
  const each = (value: unknown, change: (item: unknown) => unknown): unknown =>
    Array.isArray(value) ? value.map(change) : change(value)

  function inRecord(owner: TableEntity, fields: readonly Input[], data: Readonly<Row>): Row {
    const entries = Object.entries(data).flatMap(([name, value]): [string, unknown][] => {
      const type = getNamedType(fields.find((field) => field.name === name)!.type)
      const target = owner.relations.get(name)?.target
      if (isInputObjectType(type) && (target || fields === inputs)) {
        const inItem = (item: unknown): unknown =>
          isObject(item) ? inRecord(target ?? owner, Object.values(type.getFields()), item) : item
        return [[name, each(value, inItem)]]
      }
      if (type.name !== 'ID') return [[name, value]]
      if (name === 'id' && active(nodesAmong(owner)).length > 0) return keyEntries(owner, value)

      const column = fieldsWithKey(owner).get(name)?.column
      const branch = column && branchFor(branchesThrough(owner, column), value)
      if (branch && active(nodesAmong(branch.target)).length > 0)
        return branchEntries(owner, branch, name, data)
      const isOwnKey = name === '_ids' || (name === 'target' && fields === inputs)
      const keyed = isOwnKey ? owner : target
      const nodes = active(keyed ? nodesAmong(keyed) : column ? nodesNamedBy(owner, column) : [])
      const toKey = (item: unknown): unknown => {
        const key = keyInGlobalId(nodes, item)
        return key && key.length > 1
          ? Object.fromEntries(keyEntries(target ?? owner, item))
          : (key?.[0] ?? item)
      }
      return [[name, each(value, toKey)]]
    })
    return Object.fromEntries(entries)
  }

  return runtime.model.schema.getType('Node') ? inRecord(entity, inputs, args) : args
}

/** The key fields that an `id` stands for. It may be a global id, or a plain key of one column. */
function keyEntries(entity: TableEntity, id: unknown): [string, unknown][] {
  const fields = keyFieldsOf(entity)
  const key = keyInGlobalId(nodesAmong(entity), id)
  if (key) return fields.map(({ name }, place) => [name, key[place]])
  if (entity.fields.has('id')) return [['id', id]]
  if (fields.length === 1) return fields.map(({ name }) => [name, id])
  throw invalid(`This is no id of a ${entity.type.name}`, ['id'])
}

/** For a polymorphic foreign key, the global id also sets the type column. The input must not contradict it. */
function branchEntries(
  { fields }: TableEntity,
  { reference, target }: Relation,
  name: string,
  data: Readonly<Row>,
): [string, unknown][] {
  const [key] = keyInGlobalId(nodesAmong(target), data[name])!
  const field = [...fields.values()].find(({ column }) => column === reference.columns.at(-1))
  const typeValues = reference.typeValues!
  const [usual] = typeValues
  const type = field && ((data[field.name] as Value | null | undefined) ?? usual)
  if (!field || !typeValues.has(String(encodeStored(field.column, type))))
    throw invalid(
      `This id is a ${target.type.name}'s, so ${field?.name ?? 'a field for the type column'} must be "${usual}"`,
      [name],
    )
  return [
    [name, key],
    [field.name, type],
  ]
}
