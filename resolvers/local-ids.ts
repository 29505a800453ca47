import {
  type GraphQLArgument,
  type GraphQLInputField,
  getNamedType,
  isInputObjectType,
} from 'graphql'
import type { Row } from '../lib/api/values.js'
import { invalid } from '../lib/api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../lib/model/key-fields.js'
import type { Mutation, FieldDefinition, TableEntity } from '../lib/model/model.js'
import { nodesAmong, nodesNamedBy, keyInGlobalId } from '../lib/model/nodes.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Runtime } from '../lib/state/runtime.js'
import { isObject } from '../lib/util/type-guards.js'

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
      if (isInputObjectType(type) && (target || fields === inputs))
        return [
          [
            name,
            each(value, (item) =>
              isObject(item)
                ? inRecord(target ?? owner, Object.values(type.getFields()), item)
                : item,
            ),
          ],
        ]
      if (type.name !== 'ID') return [[name, value]]
      if (name === 'id' && active(nodesAmong(owner)).length > 0) return keyEntries(owner, value)

      const column = fieldsWithKey(owner).get(name)?.column
      const isOwnKey = name === '_ids' || (name === 'target' && fields === inputs)
      const nodes = active(
        isOwnKey
          ? nodesAmong(owner)
          : target
            ? nodesAmong(target)
            : column
              ? nodesNamedBy(owner, column)
              : [],
      )
      const single = nodes.filter(({ table }) => table.key.length === 1)
      return [[name, each(value, (item) => keyInGlobalId(single, item)?.[0] ?? item)]]
    })
    return Object.fromEntries(entries)
  }

  return runtime.model.schema.getType('Node') ? inRecord(entity, inputs, args) : args
}

/** A plain key is taken too, where it is one value. */
function keyEntries(entity: TableEntity, id: unknown): [string, unknown][] {
  const fields = keyFieldsOf(entity)
  const key = keyInGlobalId(nodesAmong(entity), id)
  if (key) return fields.map(({ name }, place) => [name, key[place]])
  if (entity.fields.has('id')) return [['id', id]]
  if (fields.length === 1) return [[fields[0]!.name, id]]
  throw invalid(`This is no id of a ${entity.type.name}`, ['id'])
}
