import { pairsColumns, type Column, type ForeignKey, type MappedTable } from '../../api/catalog.js'
import type { Row, Value } from '../../api/values.js'
import type { Model, Storage } from '../../model/model.js'
import { groupBy, remember } from '../../util/collections.js'
import { toKey, toKeys } from '../../values/keys.js'
import type { Hooks } from '../hooks.js'
import type { Session } from '../session.js'
import { MESSAGES, type PathOf } from '../violations.js'
import { missingAmong, namesOf } from './find-rows.js'

/** A relation's single-column reference: `from` refers to `column` of `table`. */
interface Target {
  readonly from: Column
  readonly table: MappedTable
  readonly column: Column
  readonly storage: Storage
}

const targetsByModel = new WeakMap<Model, Map<Column, Target[]>>()

/** What each column refers to, whichever side declares the relation. */
function targetsOf(model: Model): Map<Column, Target[]> {
  const targets = [...model.entities.values()].flatMap(({ table, relations }) =>
    [...relations.values()].flatMap(({ saving, reference, storage, target }): Target[] => {
      if (!saving || !table || reference.columns.length > 1 || storage.kind === 'junction')
        return []
      const [own, other] = [reference.columns[0]!, storage.targetColumns[0]!]
      if (saving.as !== 'foreignKey')
        return [{ from: own, table: target.table, column: other, storage }]
      // With `match`, the column may refer to other tables too.
      const isShared = storage.kind === 'direct' && storage.match.length > 0
      return isShared ? [] : [{ from: other, table, column: own, storage }]
    }),
  )
  return groupBy(targets, ({ from }) => from)
}

function candidatesFor(model: Model, table: MappedTable, name: string): Target[] {
  return remember(targetsByModel, model, () => targetsOf(model)).get(table.columns.get(name)!) ?? []
}

const looseKeys = new WeakMap<MappedTable, ForeignKey[]>()

/** The table's composite foreign keys that only a relation declares, with no constraint in the database. */
export function looseKeysOf({ tableEntities }: Model, table: MappedTable): ForeignKey[] {
  const keyTo = (
    target: MappedTable,
    from: readonly Column[],
    to: readonly Column[],
  ): ForeignKey => ({
    name: '',
    table: `${target.schema}.${target.name}`,
    columns: namesOf(from),
    referencedColumns: namesOf(to),
  })
  const signature = (key: ForeignKey): string => JSON.stringify([key.table, key.columns.toSorted()])
  return remember(looseKeys, table, () => {
    const keys = tableEntities.flatMap((owner) =>
      [...owner.relations.values()].flatMap(({ saving, reference, storage, target }) => {
        if (storage.kind !== 'direct' || reference.columns.length < 2 || storage.match.length > 0)
          return []
        const ownerEnd = { table: owner.table, columns: reference.columns }
        const targetEnd = { table: target.table, columns: storage.targetColumns }
        const [from, to] = saving?.as === 'uid' ? [ownerEnd, targetEnd] : [targetEnd, ownerEnd]
        return from.table === table ? keyTo(to.table, from.columns, to.columns) : []
      }),
    )
    const known = new Set(table.foreignKeys.map(signature))
    return keys.filter((key) => !known.has(signature(key)) && known.add(signature(key)))
  })
}

/** The columns of their own table to which `values` refer, by a relation or a foreign key. */
export function referredInOwnTable(
  model: Model,
  table: MappedTable,
  values: Readonly<Row>,
): string[] {
  const given = Object.keys(values).filter((name) => values[name] !== null)
  const targets = given.flatMap((name) => candidatesFor(model, table, name))
  const keys = [...table.foreignKeys, ...looseKeysOf(model, table)].filter(
    (key) =>
      key.table === `${table.schema}.${table.name}` &&
      key.columns.some((name) => given.includes(name)),
  )
  return [
    ...targets.filter((target) => target.table === table).map(({ column }) => column.name),
    ...keys.flatMap((key) => key.referencedColumns),
  ]
}

/** Whether a relation declares this same foreign key, in which case `checkReferences` checks it. */
export function isDeclared(model: Model, table: MappedTable, key: ForeignKey): boolean {
  if (key.columns.length > 1) return false
  const candidates = key.columns.flatMap((name) => candidatesFor(model, table, name))
  return candidates.length > 0 && candidates.every((target) => leadsTo(key, target))
}

function leadsTo(key: ForeignKey, { from, table, column }: Target): boolean {
  return pairsColumns(key, [from], { table, columns: [column] })
}

export interface Referrer {
  readonly values: Readonly<Row>
  readonly previous?: Readonly<Row>
  readonly pathOf: PathOf
}

/**
 * Adds an error for each new value of a relation's column that refers to a missing or hidden row.
 * `unenforced` checks the columns for which no foreign key constraint does that. `enforced` checks the rest,
 * which is needed only when other errors stop the write, so that all mistakes are reported together.
 */
export async function checkReferences(
  hooks: Hooks,
  table: MappedTable,
  rows: readonly Referrer[],
  which: 'enforced' | 'unenforced',
): Promise<void> {
  const { session } = hooks
  for (const name of new Set(rows.flatMap(({ values }) => Object.keys(values)))) {
    const candidates = candidatesFor(session.runtime.model, table, name)
    if (candidates.length === 0) continue
    const isEnforced = candidates.some((target) => isEnforcedOn(session, table, target))
    if (
      isEnforced !== (which === 'enforced') ||
      (isEnforced && candidates.some(({ column }) => column.isReadable === false))
    )
      continue

    let doubtful = rows.filter(({ values }) => name in values)
    for (const target of candidates)
      doubtful = await withoutFitting(session, target, candidates, doubtful)
    for (const { pathOf } of doubtful)
      hooks.errors.push({ path: pathOf(name), message: MESSAGES.reference })
  }
}

/** Whether `checkReferences` looks up this column's values before they are written. */
export function needsReferenceCheck(session: Session, table: MappedTable, name: string): boolean {
  const candidates = candidatesFor(session.runtime.model, table, name)
  return candidates.length > 0 && !candidates.some((target) => isEnforcedOn(session, table, target))
}

function isEnforcedOn(session: Session, { foreignKeys }: MappedTable, target: Target): boolean {
  const { table, column } = target
  const isHiding =
    session.hides({ table }) || (table.hasRowSecurity === true && column.isReadable !== false)
  return (
    !isHiding &&
    foreignKeys.some((key) => !key.isDeferred && !key.isUnenforced && leadsTo(key, target))
  )
}

/** The rows whose new references this target does not satisfy. Another of the `candidates` still may. */
async function withoutFitting(
  session: Session,
  { from, table, column, storage }: Target,
  candidates: readonly Target[],
  rows: readonly Referrer[],
): Promise<Referrer[]> {
  const keysOf = (reference: unknown): Value[] =>
    storage.kind === 'list'
      ? toKeys(storage, reference)
      : [toKey(column, reference, storage.zeroIsKey) ?? []].flat()
  const changes = rows.map((row) => {
    const present = new Set(keysOf(row.previous?.[from.name]))
    return { row, added: keysOf(row.values[from.name]).filter((key) => !present.has(key)) }
  })
  const keys = [...new Set(changes.flatMap(({ added }) => added))]
  const first = changes.find(({ added }) => added.length > 0)
  if (first) session.caller.visitor?.require({ table }, 'read', first.row.pathOf(from.name))
  const store = session.storeOf({ table })
  const missing = new Set(
    await missingAmong(store, [column], keys, (key) => ({ [column.name]: key })),
  )
  // This relation may read 0 as "no row". If another on the column has `zeroIsKey`, that one must decide.
  const takesNone = storage.zeroIsKey || !candidates.some((other) => other.storage.zeroIsKey)
  return changes
    .filter(({ added }) =>
      added.length === 0 ? !takesNone : added.some((key) => missing.has(key)),
    )
    .map(({ row }) => row)
}
