import type { TableBehavior } from '../api/behavior.js'
import type { Column, MappedTable } from '../api/catalog.js'
import type { Model, Relation } from '../model/model.js'
import { remember } from '../util/collections.js'
import type { Session, Store } from './session.js'

/** The hooks that are promised the whole row, as `previous` or `saved`. */
const SEE_WHOLE_ROWS: (keyof TableBehavior)[] = [
  'beforeLock',
  'beforeValidate',
  'beforeSave',
  'afterSave',
  'afterCommit',
  'beforeDelete',
  'afterDelete',
]

const linkingColumns = new WeakMap<MappedTable, string[]>()

/**
 * The columns to read of a row before it is changed or deleted: those `written`, and those that link it to
 * other rows. Any other may be large, or be dropped by a migration. Undefined where a hook needs them all.
 */
export function neededColumns(
  session: Session,
  { table, subject }: Store,
  written: Iterable<string> = [],
): string[] | undefined {
  if (session.has(table, ...SEE_WHOLE_ROWS)) return undefined
  const linking = remember(linkingColumns, table, () => linkingIn(session.runtime.model, table))
  const { visitor } = session.caller
  const presets = visitor
    ?.entitiesOf(subject)
    .flatMap((entity) => visitor.rulesOf(entity).update?.set ?? [])
  const forced = (presets ?? []).map(({ column }) => column.name)
  const isReadable = (name: string): boolean => {
    const column = table.columns.get(name)
    return column !== undefined && column.isReadable !== false
  }
  return [...new Set([...linking, ...forced, ...written])].filter(isReadable)
}

function linkingIn({ tableEntities, abstractEntities }: Model, table: MappedTable): string[] {
  const used = [...tableEntities, ...abstractEntities].flatMap((entity) => [
    ...entity.typeTests.map(({ column }) => column),
    ...[...entity.relations.values(), ...[...entity.branchRelations.values()].flat()].flatMap(
      columnsOf,
    ),
  ])
  const own = used.filter((column) => table.columns.get(column.name) === column)
  // A changed part of a foreign key is checked together with the others.
  const composite = table.foreignKeys.filter(({ columns }) => columns.length > 1)
  return [
    ...[...table.key, ...own].map(({ name }) => name),
    ...composite.flatMap(({ columns }) => columns),
  ]
}

function columnsOf({ reference, storage, order }: Relation): Column[] {
  return [
    ...reference.columns,
    ...storage.targetColumns,
    ...(storage.kind === 'junction' ? [...storage.from, ...storage.to] : []),
    ...('match' in storage ? storage.match.map(({ column }) => column) : []),
    ...order.map(({ column }) => column),
  ]
}
