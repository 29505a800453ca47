import { isExpression } from 'kysely'
import type { MappedTable } from '../../api/catalog.js'
import { ownReferences } from '../../fetch/parents.js'
import type { Relation } from '../../model/model.js'
import { remember } from '../../util/collections.js'
import { isSameValue } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import type { Session } from '../session.js'
import { MESSAGES } from '../violations.js'
import { missingAmong, valuesIn } from './find-rows.js'
import type { ChosenValues } from './row-saver.js'
import { UNWRITTEN } from './validate-row.js'

/** Adds an error where a request points a polymorphic relation (`targets`) at a missing or hidden row. */
export async function checkBranchReferences(
  hooks: Hooks,
  table: MappedTable,
  saves: readonly ChosenValues[],
): Promise<void> {
  const { session } = hooks
  for (const { reference, storage, target } of branchesOf(session, table)) {
    const referrers = saves.flatMap(({ values, previous, chosen = [], pathOf }) => {
      const row = { ...previous, ...values }
      const isChanged = reference.columns.some(
        (column) =>
          chosen.includes(column.name) &&
          column.name in values &&
          !isSameValue(column, previous?.[column.name], values[column.name]),
      )
      const parts = reference.columns.map(({ name }) => row[name] ?? null)
      const [own] = ownReferences(reference, [parts])
      const key = storage.targetColumns.length > 1 ? (own as unknown[]) : [own]
      const namesNone = (part: unknown): boolean =>
        part === null ||
        part === UNWRITTEN ||
        isExpression(part) ||
        (!storage.zeroIsKey && (part === 0 || part === '0' || part === ''))
      return isChanged && !key.some(namesNone)
        ? { wanted: valuesIn(storage.targetColumns, key), path: pathOf(reference.columns[0]!.name) }
        : []
    })
    const [first] = referrers
    if (!first) continue
    session.caller.visitor?.require(target, 'read', first.path)
    const store = session.storeOf(target)
    const missing = await missingAmong(
      store,
      storage.targetColumns,
      referrers,
      ({ wanted }) => wanted,
    )
    for (const { path } of missing) hooks.errors.push({ path, message: MESSAGES.reference })
  }
}

const relationsByTable = new WeakMap<MappedTable, Relation[]>()

/**
 * The table's polymorphic relations, one for each target. Empty outside a request: the host's own writes,
 * such as an import, may refer to rows that do not exist yet.
 */
export function branchesOf(session: Session, table: MappedTable): Relation[] {
  if (!session.isForRequest) return []
  return remember(relationsByTable, table, () =>
    session.runtime.model.tableEntities.flatMap((entity) =>
      entity.table === table ? [...entity.branchRelations.values()].flat() : [],
    ),
  )
}
