import {
  getNamedType,
  isInputObjectType,
  type GraphQLInputField,
  type GraphQLInputObjectType,
} from 'graphql'
import type { MappedTable } from '../../api/catalog.js'
import { placeOf, type Problems } from '../../config/problems.js'
import { writableJoinColumn } from '../../model/join-data.js'
import { fieldsWithKey } from '../../model/key-fields.js'
import type { JunctionStorage, Relation, TableEntity } from '../../model/model.js'
import { snakeCase } from '../../model/names.js'
import { nodesAmong } from '../../model/nodes.js'
import { columnOfField, noSuchColumn } from '../../model/tables.js'
import { idOf } from '../../plan/identity.js'
import type { Runtime } from '../../runtime/runtime.js'
import { suggest } from '../../util/suggest.js'

/** An input type, and where in a mutation's input it stands. */
interface InputUse {
  readonly input: GraphQLInputObjectType
  readonly entity: TableEntity
  /** Set for nested records. */
  readonly relation?: Relation
  /** A behavior of a record above it, whose hook is given the nested records too. */
  readonly consumer?: string
}

/** Warns of each field in a mapped mutation's input that a save would refuse, whatever its value. */
export function checkInputs(runtime: Runtime, problems: Problems): void {
  const { schema, mutations } = runtime.model
  const seen = new Set<string>()

  function report(
    input: GraphQLInputObjectType,
    field: GraphQLInputField,
    trouble: string,
    consumer?: string,
  ): void {
    const name = `${input.name}.${field.name}`
    const place = placeOf(field.astNode)
    if (!consumer) return problems.warn(`${name} cannot be saved. ${trouble}`, place)
    problems.add(
      'advice',
      `${name} is refused, unless the behavior "${consumer}" takes it out. ${trouble}`,
      place,
    )
  }

  function check({ input, entity, relation, consumer: above }: InputUse): void {
    const key = `${input.name} ${idOf(relation ?? entity)} ${above}`
    if (seen.has(key)) return
    seen.add(key)
    const consumer = above ?? consumerOn(runtime, entity.table)
    for (const field of Object.values(input.getFields())) {
      const nested = getNamedType(field.type)
      const trouble = troubleWith(entity, field.name)
      if (trouble) report(input, field, trouble, consumer)
      if (trouble || !isInputObjectType(nested)) continue

      const below = entity.relations.get(field.name)
      if (below) check({ input: nested, entity: below.target, relation: below, consumer })
      if (field.name !== '_joinData' || relation?.storage.kind !== 'junction') continue
      for (const joined of Object.values(nested.getFields())) {
        const trouble = troubleWithJoinData(relation.storage, joined.name)
        // The related record's own hooks do not see `_joinData`.
        if (trouble) report(nested, joined, trouble, above)
      }
    }
  }

  const root = schema.getMutationType()
  for (const [name, { entity, action }] of mutations) {
    if (action === 'delete' || action === 'move') continue
    const input = getNamedType(
      root!.getFields()[name]!.args.find((arg) => arg.name === 'input')?.type,
    )
    if (isInputObjectType(input) && runtime.access.isMappedRoot(root!.name, name))
      check({ input, entity })
  }
}

function troubleWith(entity: TableEntity, name: string): string | undefined {
  const { type, table, relations, collections, branches } = entity
  const fields = fieldsWithKey(entity)
  // One input type may serve both at the top and for nested records, where these have a meaning.
  if (fields.has(name) || name === '_ids' || name === '_joinData') return undefined
  if (name === 'id' && nodesAmong(entity).length > 0) return undefined
  if (relations.get(name)?.saving && !collections.get(name)!.aggregate) return undefined
  if (relations.has(name) || branches.has(name))
    return `The relation ${type.name}.${name} is for reading only`
  const column = columnOfField(table, name)
  if (column) return `To write the column "${column.name}", ${type.name} needs the field too`
  const nearest = suggest(name, [...fields.keys(), ...relations.keys()])
  return nearest
    ? `${type.name} has no column or relation of that name${nearest}`
    : noSuchColumn(table, snakeCase(name))
}

function troubleWithJoinData(storage: JunctionStorage, name: string): string | undefined {
  if (writableJoinColumn(storage, name)) return undefined
  const column = columnOfField(storage.table, name)
  return column
    ? `The relation itself sets the column "${column.name}"`
    : noSuchColumn(storage.table, snakeCase(name))
}

/** A behavior whose `beforeMarshal` may take a field out of the input. Those that ship with the package only read it. */
function consumerOn(
  { behaviors, registries, config }: Runtime,
  table: MappedTable,
): string | undefined {
  const isShipped = (name: string): boolean =>
    !registries.behaviors.registeredNames.includes(name) &&
    config.extensions.all.some(({ behaviorSettings = {} }) => Object.hasOwn(behaviorSettings, name))
  return behaviors.of(table).find(({ name, beforeMarshal }) => beforeMarshal && !isShipped(name))
    ?.name
}
