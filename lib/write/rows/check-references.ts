import type { Column, ForeignKey, MappedTable } from '../../api/catalog.js'
import type { Row, Value } from '../../api/values.js'
import type { Model, Storage } from '../../model/model.js'
import { groupBy, remember } from '../../util/collections.js'
import { toKey, toKeys } from '../../values/keys.js'
import type { Hooks } from '../hooks.js'
import type { Session } from '../session.js'
import { MESSAGES, type PathOf } from '../violations.js'
import { findRows } from './find-rows.js'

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

function candidatesFor(model: Model, column: Column): Target[] {
  return remember(targetsByModel, model, () => targetsOf(model)).get(column) ?? []
}

const looseKeys = new WeakMap<MappedTable, ForeignKey[]>()

/** The references of several columns in a table that only a relation declares, and no constraint. */
export function looseKeysOf({ tableEntities }: Model, table: MappedTable): ForeignKey[] {
  const names = (columns: readonly Column[]): string[] => columns.map(({ name }) => name)
  const keyTo = (
    { schema, name }: MappedTable,
    from: readonly Column[],
    to: readonly Column[],
  ): ForeignKey => ({
    name: '',
    table: `${schema}.${name}`,
    columns: names(from),
    referencedColumns: names(to),
  })
  const signature = (key: ForeignKey): string => JSON.stringify([key.table, key.columns.toSorted()])
  return remember(looseKeys, table, () => {
    const keys = tableEntities.flatMap((owner) =>
      [...owner.relations.values()].flatMap(({ saving, reference, storage, target }) => {
        if (storage.kind !== 'direct' || reference.columns.length < 2 || storage.match.length > 0)
          return []
        if (saving?.as === 'uid')
          return owner.table === table
            ? keyTo(target.table, reference.columns, storage.targetColumns)
            : []
        return target.table === table
          ? keyTo(owner.table, storage.targetColumns, reference.columns)
          : []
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
  const targets = given.flatMap((name) => candidatesFor(model, table.columns.get(name)!))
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

/** Whether a relation stands for this foreign key, so that `checkReferences` sees to it. */
export function isDeclared(model: Model, table: MappedTable, key: ForeignKey): boolean {
  const candidates =
    key.columns.length === 1 ? candidatesFor(model, table.columns.get(key.columns[0]!)!) : []
  return candidates.length > 0 && candidates.every((target) => leadsTo(key, target))
}

function leadsTo(key: ForeignKey, { from, table, column }: Target): boolean {
  return (
    key.table === `${table.schema}.${table.name}` &&
    key.columns.join() === from.name &&
    key.referencedColumns.join() === column.name
  )
}

export interface Referrer {
  readonly values: Readonly<Row>
  readonly previous?: Readonly<Row>
  readonly pathOf: PathOf
}

/**
 * Adds an error for each value that would newly refer to a row that is missing or hidden. Where a
 * foreign key sees to all that, the look is needed only to name the mistake beside others.
 */
export async function checkReferences(
  hooks: Hooks,
  table: MappedTable,
  rows: readonly Referrer[],
  which: 'enforced' | 'unenforced',
): Promise<void> {
  const { session } = hooks
  for (const name of new Set(rows.flatMap(({ values }) => Object.keys(values)))) {
    const candidates = candidatesFor(session.runtime.model, table.columns.get(name)!)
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

function isEnforcedOn(session: Session, { foreignKeys }: MappedTable, target: Target): boolean {
  const { table, column } = target
  const isHiding =
    session.hides({ table }) || (table.hasRowSecurity === true && column.isReadable !== false)
  return (
    !isHiding &&
    foreignKeys.some((key) => !key.isDeferred && !key.isUnenforced && leadsTo(key, target))
  )
}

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
  const added = rows.map(({ values, previous }) => {
    const present = new Set(keysOf(previous?.[from.name]))
    return keysOf(values[from.name]).filter((key) => !present.has(key))
  })
  const keys = [...new Set(added.flat())]
  const first = added.findIndex(({ length }) => length > 0)
  if (first !== -1)
    session.caller.visitor?.require({ table }, 'read', rows[first]!.pathOf(from.name))
  const found = await findRows(
    session.storeOf({ table }),
    [column],
    keys.map((key) => ({ [column.name]: key })),
    { columns: [] },
  )
  const missing = new Set(keys.filter((_, index) => !found[index]))
  // A 0 that this relation passes over may name a row for another one.
  const takesNone = storage.zeroIsKey || !candidates.some((other) => other.storage.zeroIsKey)
  return rows.filter((_, index) =>
    added[index]!.length === 0 ? !takesNone : added[index]!.some((key) => missing.has(key)),
  )
}
