import { pairsColumns, type MappedTable } from '../../api/catalog.js'
import { joinDataOf } from '../../model/join-data.js'
import { fieldsWithKey, keyFieldsOf } from '../../model/key-fields.js'
import type { Model, Relation, RelationField, TableEntity } from '../../model/model.js'
import { troubleWithHop } from '../../plan/order.js'
import type { Runtime } from '../../runtime/runtime.js'
import { missingBehaviorsOf } from './missing-behaviors.js'
import { fieldValues, joinValues } from './record-values.js'
import { inlineObject, literal, object, sortedByName, union, type Property } from './syntax.js'

/** The input of `lib/api/typed-records.ts`. `types` have a repository; only relations reach `targets`. */
export function describeTypes(runtime: Runtime): { types: Property[]; targets: Property[] } {
  const { model } = runtime
  const all = [...model.tableEntities, ...model.abstractEntities]
  const describeAll = (entities: readonly TableEntity[]): Property[] =>
    sortedByName(
      entities.map((entity) => ({
        name: nameOf(model, entity),
        comment: entity.type.description,
        type: describeType(runtime, entity),
      })),
    )
  return {
    types: describeAll(all.filter((entity) => hasRepository(model, entity))),
    targets: describeAll(all.filter((entity) => !hasRepository(model, entity))),
  }
}

function hasRepository({ entities }: Model, entity: TableEntity): boolean {
  return entities.get(entity.type.name) === entity
}

function nameOf(model: Model, entity: TableEntity): string {
  const { type, table } = entity
  return hasRepository(model, entity) ? type.name : `${type.name}@${table.reference}`
}

function describeType(runtime: Runtime, entity: TableEntity): string {
  const commentOn = (name: string): Property['comment'] =>
    entity.type.getFields()[name]?.description
  const key = keyFieldsOf(entity).map(({ name }) => name)
  const fields = [...fieldsWithKey(entity).values()].map((field) => ({
    ...field,
    ...fieldValues(entity, field),
  }))
  const relations = [...entity.collections]
    .filter(([, field]) => !field.aggregate)
    .map(([name, field]) => ({ ...field, name }))

  const readonly = [
    ...fields.filter(({ name, column }) => column.isGenerated && !key.includes(name)),
    ...relations.filter(({ relation }) => !relation.saving),
  ]
  const unordered = [
    ...fields.filter(({ name }) => !entity.fields.get(name)?.isScalar),
    ...relations.filter(({ name, relation }) =>
      troubleWithHop({ owner: entity, fieldName: name, relation }),
    ),
  ]
  // A resolver cannot pass these on from a record: a repository reads a connection as a plain list,
  // and of an interface only the fields that its members share.
  const unservable = relations.filter(
    ({ shape, relation }) => shape === 'connection' || relation.target.members,
  )
  const parts = {
    fields: object(
      fields.map(({ name, read }) => ({ name, type: read, comment: commentOn(name) })),
    ),
    accepts: object(
      fields
        .filter(({ read, accepted }) => union(read) !== union(accepted))
        .map(({ name, accepted }) => ({ name, type: accepted })),
    ),
    key: union(key.map(literal)),
    relations: object(
      relations.map((field) => ({
        name: field.name,
        type: describeRelation(runtime, entity, field),
      })),
    ),
    readonly: namesOf(readonly),
    unordered: namesOf(unordered),
    unservable: namesOf(unservable),
    isSearched: entity.table.searched ? 'true' : 'never',
    behaviors: object(describeBehaviors(runtime, entity.table)),
  }
  return object(
    Object.entries(parts)
      .filter(([name, type]) => name === 'fields' || (type !== '{}' && type !== 'never'))
      .map(([name, type]) => ({ name, type })),
  )
}

function namesOf(items: readonly { name: string }[]): string {
  return union(items.map(({ name }) => literal(name)))
}

function describeRelation(runtime: Runtime, owner: TableEntity, field: RelationField): string {
  const { relation, shape } = field
  const { storage, target } = relation
  const has =
    shape !== 'record' ? 'many' : isCertain(runtime, owner, relation) ? 'one' : 'oneOrNone'
  const joined = storage.kind === 'junction' ? joinDataOf(relation, storage) : []
  const joinData = (side: 'read' | 'accepted'): string =>
    inlineObject(joined.map(([name, column]) => ({ name, type: joinValues(column)[side] })))
  const properties = [
    { name: 'type', type: literal(nameOf(runtime.model, target)) },
    { name: 'has', type: literal(has) },
  ]
  if (joined.length > 0)
    properties.push(
      { name: 'joinData', type: joinData('read') },
      { name: 'joinInput', type: joinData('accepted') },
    )
  return inlineObject(properties)
}

/** Whether a to-one relation is never null: a foreign key guarantees the row, and nothing can hide it. */
function isCertain(runtime: Runtime, { table }: TableEntity, relation: Relation): boolean {
  const { reference, storage, target } = relation
  if (storage.kind !== 'direct' || storage.match.length > 0 || !storage.zeroIsKey) return false
  const keys = { table: target.table, columns: storage.targetColumns }
  const isVouchedFor = table.foreignKeys.some(
    (key) => !key.isUnvalidated && pairsColumns(key, reference.columns, keys),
  )
  const mayBeHidden =
    target.typeTests.length > 0 ||
    target.table.hasRowSecurity ||
    runtime.mayDependOnVisitor(target.table) ||
    missingBehaviorsOf(runtime, target.table).length > 0
  return isVouchedFor && !mayBeHidden && reference.columns.every(({ isNullable }) => !isNullable)
}

function describeBehaviors(runtime: Runtime, table: MappedTable): Property[] {
  const attached = runtime.behaviors.of(table).map(({ name, methods, properties, finders }) => ({
    name,
    type: inlineObject(
      Object.entries({ methods, properties, finders }).flatMap(([kind, members]) =>
        members ? { name: kind, type: Object.keys(members).map(literal) } : [],
      ),
    ),
  }))
  const missing = missingBehaviorsOf(runtime, table).map((name) => ({ name, type: '{}' }))
  return sortedByName([...attached, ...missing])
}
