// Without RETURNING, new rows are read back by their AUTO_INCREMENT ("counted") column or by unique values.

import { isExpression, type QueryResult } from 'kysely'
import type { Column, MappedTable } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import type { StatementNeeds } from '../../database/dialect.js'
import { runsOf } from '../../util/collections.js'
import { OwnViolation } from '../own-violation.js'
import type { Store } from '../session.js'
import { findRows, namesOf, type FindRowsOptions } from './find-rows.js'
import { insertSql } from './insert-sql.js'
import { withDefaults, withStoredValues } from './open-values.js'

/** Whether a row gives 0 for an AUTO_INCREMENT column, and NO_AUTO_VALUE_ON_ZERO makes the server store it. */
export async function keepsZero(store: Store, rows: readonly Row[]): Promise<boolean> {
  const { counter } = store.dialect
  if (!counter || store.table.canReturn) return false
  const givesZero = [...store.table.columns.values()].some(
    ({ name, isCounted }) => isCounted && rows.some((row) => row[name] === 0),
  )
  if (!givesZero) return false
  return Number((await store.execute(counter.reset)).rows[0]?.storesZero) > 0
}

/**
 * Gives undefined for a list whose rows were not all found again: `togetherOrAlone` then undoes it, and
 * tries it by halves. Throws for a single row that was not found.
 */
export async function insertAndLookUp(
  store: Store,
  given: Row[],
  wanted: readonly Column[],
  needs: StatementNeeds,
): Promise<(Row | undefined)[]> {
  const { table } = store
  // Without a key, the new row may be impossible to find, so all wanted defaults are evaluated beforehand.
  const rows = await withDefaults(store, given, table.key.length > 0 ? table.key : wanted)
  const uniques = uniqueColumnsOf(table)
  // The catalog does not say which column of a view is AUTO_INCREMENT, so only its key is considered.
  const countable = (table.isView ? table.key : [...table.columns.values()]).filter(
    ({ isCounted, isReadable }) => isCounted && isReadable !== false,
  )
  const isLeftOut = ({ name, isCounted }: Column, row: Row): boolean =>
    (row[name] ?? null) === null || (isCounted === true && row[name] === 0 && !needs.keepsZeroKeys)
  function countedIn(row: Row): Column | undefined {
    const [counted, another] = countable.filter((column) => isLeftOut(column, row))
    return another ? undefined : counted
  }
  const hasValues = (row: Row, columns: readonly Column[]): boolean =>
    columns.every((column) => !isLeftOut(column, row) && !isExpression(row[column.name]))
  // Consecutive rows that are read back by the same columns share an INSERT.
  const wayTo = (row: Row): string =>
    countedIn(row)?.name ??
    uniques
      .filter((columns) => hasValues(row, columns))
      // Unless a trigger may replace its values, the first unique index is all that it takes.
      .slice(0, table.fillsInserts ? undefined : 1)
      .map((columns) => uniques.indexOf(columns))
      .join()

  const options = { columns: namesOf(wanted), withHidden: true }
  const found: (Row | undefined)[] = []
  for (const run of runsOf(rows, wayTo)) {
    const insert: Insert = { store, rows: run, firstRow: run[0], needs, options }
    const counted = countedIn(insert.firstRow)
    const shared = uniques.filter((columns) => run.every((row) => hasValues(row, columns)))
    const stored = await (counted ? byCounter(insert, counted) : byValues(insert, shared))
    if (!stored && run.length === 1 && table.key.length > 0)
      throw cannotFind(table, insert.firstRow)
    const fallback = table.key.length > 0 ? run.map(() => undefined) : run
    for (const row of stored ?? fallback) found.push(row)
  }
  return found
}

interface Insert {
  readonly store: Store
  readonly rows: readonly Row[]
  readonly firstRow: Row
  readonly needs: StatementNeeds
  /** What to read of the new rows. */
  readonly options: FindRowsOptions
}

/**
 * Reads the rows back by counting up from the reported insert id. InnoDB reserves the ids for a whole VALUES
 * list at once, so no other row is among them. Other engines get one row at a time.
 */
async function byCounter(insert: Insert, counted: Column): Promise<Row[] | undefined> {
  const { store, rows, firstRow, options } = insert
  // A single row needs no step or counter check: the server reports its id even if a trigger has chosen it.
  const counter = rows.length > 1 ? store.dialect.counter : undefined
  const step = counter ? BigInt(String((await store.execute(counter.reset)).rows[0]?.step)) : 0n
  const { insertId = 0n } = await send(insert)
  const first = counted.isUnsigned ? BigInt.asUintN(64, insertId) : insertId
  // MyISAM and Aria count anew for each value of the key's other columns.
  const { key, canUndo } = store.table
  const group =
    canUndo === false
      ? key.filter(({ name }) => name !== counted.name && firstRow[name] !== undefined)
      : []
  const numbered = (await withStoredValues(store, rows, group)).map((row, place) => ({
    ...row,
    [counted.name]: String(first + BigInt(place) * step),
  }))
  const where = counter?.hasStartedAt(first)
  return ifAll(await findRows(store, [counted, ...group], numbered, { ...options, where }))
}

async function byValues(insert: Insert, uniques: readonly Column[][]): Promise<Row[] | undefined> {
  const { store, options } = insert
  const { table } = store
  const rows = await withStoredValues(store, insert.rows, [...new Set(uniques.flat())])
  // A trigger may replace any value. So skip an index in which an older row matches: it would be read back.
  const unused: Column[][] = []
  for (const columns of uniques) {
    const older = table.fillsInserts
      ? await findRows(store, columns, rows, { ...options, columns: [] })
      : []
    if (!older.some(Boolean)) unused.push(columns)
  }
  // The row cannot be read back. If a rollback is possible, insert anyway, as the server's error is more exact.
  if (uniques.length === 0 && table.key.length > 0 && table.canUndo === false)
    throw cannotFind(table, insert.firstRow)

  await send(insert)
  for (const columns of unused) {
    const found = ifAll(await findRows(store, columns, rows, options))
    if (found) return found
  }
  return undefined
}

function send({ store, rows, needs }: Insert): Promise<QueryResult<Row>> {
  return store.execute(insertSql(store.dialect, store.table, rows, []), needs)
}

function ifAll(rows: (Row | undefined)[]): Row[] | undefined {
  return rows.every((row) => row !== undefined) ? rows : undefined
}

/** The sets of columns that tell a row from others, with the key first. */
function uniqueColumnsOf({ key, indexes, columns }: MappedTable): Column[][] {
  const others = indexes
    .filter((index) => index.isUnique && index.columns.join() !== namesOf(key).join())
    .map((index) => index.columns.map((name) => columns.get(name ?? '')))
  return [[...key], ...others].filter(
    (set): set is Column[] =>
      set.length > 0 && set.every((column) => column && column.isReadable !== false),
  )
}

function cannotFind({ key, isView }: MappedTable, row: Row): Error {
  if (isView)
    return new OwnViolation({
      kind: 'check',
      message:
        'The new row cannot be found in its view, which leaves it out or does not report its key',
    })
  const column = key.length === 1 ? key[0] : key.find(({ name }) => row[name] === undefined)
  return new OwnViolation({
    kind: 'trigger',
    column: column?.name,
    message:
      'The database sets or changes this key without reporting it, and the new row has no other unique value to be found by',
  })
}
