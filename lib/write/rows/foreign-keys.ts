import { isExpression } from 'kysely'
import type { ForeignKey, MappedTable } from '../../api/catalog.js'
import { groupBy } from '../../util/collections.js'
import { isSameValue } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import type { Session } from '../session.js'
import { MESSAGES } from '../violations.js'
import { checkBranchReferences } from './branch-references.js'
import { isDeclared, looseKeysOf } from './check-references.js'
import { missingAmong } from './find-rows.js'
import type { ChosenValues } from './row-saver.js'

/** A foreign key to check here: no constraint enforces it, or the request may not see all target rows. */
interface HidingKey {
  readonly key: ForeignKey
  readonly target: MappedTable
}

export function hidingKeysOf(session: Session, table: MappedTable): HidingKey[] {
  const { tables } = session.runtime.model
  const loose = looseKeysOf(session.runtime.model, table)
  return [...table.foreignKeys, ...loose].flatMap((key) => {
    const found = tables.catalog.find(key.table)
    // A table that the configuration does not use has no behaviors, also no default ones.
    const target =
      found && (tables.isUsed(found) || found.hasRowSecurity) ? tables.find(key.table) : undefined
    const isReadable = key.referencedColumns.every(
      (name) => target?.columns.get(name)?.isReadable !== false,
    )
    if (!target || !isReadable) return []
    const isUnenforced = loose.includes(key) || key.isUnenforced
    const needsCheck = isUnenforced || target.hasRowSecurity || session.hides({ table: target })
    return needsCheck ? { key, target } : []
  })
}

/**
 * A foreign key constraint accepts rows that are hidden from the request. So this looks up the rows that the
 * caller's own values refer to, and adds the same error for a hidden row as for a missing one.
 */
export async function checkForeignKeys(
  hooks: Hooks,
  table: MappedTable,
  saves: readonly ChosenValues[],
): Promise<void> {
  const { session } = hooks
  await checkBranchReferences(hooks, table, saves)
  for (const { key, target } of hidingKeysOf(session, table)) {
    if (isDeclared(session.runtime.model, table, key)) continue
    const referrers = saves.flatMap(({ values, previous, chosen = [], pathOf }) => {
      const names = key.columns.filter(
        (name) => chosen.includes(name) && name in values && !isExpression(values[name]),
      )
      const row = { ...previous, ...values }
      // A column that is left to its default is not known yet.
      const known = key.columns.flatMap((name, place): [string, unknown][] =>
        row[name] === undefined || isExpression(row[name])
          ? []
          : [[key.referencedColumns[place]!, row[name]]],
      )
      const isOwnRow =
        target === table &&
        known.every(([name, value]) => isSameValue(table.columns.get(name)!, row[name], value))
      const refers = names.length > 0 && !isOwnRow && known.every(([, value]) => value !== null)
      return refers ? { wanted: Object.fromEntries(known), paths: names.map(pathOf) } : []
    })

    const store = session.storeOf({ table: target })
    for (const group of groupBy(referrers, ({ wanted }) => Object.keys(wanted).join()).values()) {
      const first = group[0]
      session.caller.visitor?.require(store.subject, 'read', first.paths[0])
      const by = Object.keys(first.wanted).map((name) => store.column(name))
      for (const { paths } of await missingAmong(store, by, group, ({ wanted }) => wanted))
        for (const path of paths) hooks.errors.push({ path, message: MESSAGES.reference })
    }
  }
}
