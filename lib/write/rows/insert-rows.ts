import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import type { StatementNeeds } from '../../database/dialect.js'
import { runsOf } from '../../util/collections.js'
import { referenceDecoder } from '../../values/decode.js'
import type { Store } from '../session.js'
import { findRows, namesOf } from './find-rows.js'
import { insertAndLookUp, keepsZero } from './insert-and-look-up.js'
import { insertSql, isRequired } from './insert-sql.js'
import { isOpen, withDefaults } from './open-values.js'

/** Well inside the limits on parameters, and on the size of a packet. */
const MAX_VALUES = 30_000
const MAX_CHARACTERS = 1_000_000

/** Kinds that are stored just as they are given. */
export const EXACT_KINDS: readonly Column['kind'][] = ['integer', 'bigint', 'text', 'uuid']

/**
 * Inserts rows of stored values. Returns each with the `wanted` columns as the database has them, or
 * undefined if a trigger, rule or policy has skipped it. With nothing wanted, it needs no SELECT privilege.
 */
export async function insertRows(
  store: Store,
  rows: readonly Row[],
  wanted: readonly Column[],
): Promise<(Row | undefined)[]> {
  const { table } = store
  const isKnown = (column: Column): boolean =>
    column.isReadable === false ||
    (!table.hasTriggers &&
      EXACT_KINDS.includes(column.kind) &&
      !column.isArray &&
      !(column.isPadded && rows.some((row) => String(row[column.name]).endsWith(' '))) &&
      !rows.some((row) => isOpen(column, row)))
  const unknown = wanted.every(isKnown)
    ? []
    : wanted.filter(({ isReadable }) => isReadable !== false)
  const keepsZeroKeys = await keepsZero(store, rows)
  const needs = { storesValues: true, keepsZeroKeys }

  const insert = table.routesInserts
    ? insertRouted
    : unknown.length > 0 && table.canReturn === false
      ? insertAndLookUp
      : insertReturning
  // MySQL refuses DEFAULT for a column that has none, before a trigger could fill it.
  const required = table.fillsInserts ? [...table.columns.values()].filter(isRequired) : []
  const leftOut = (row: Row): string => required.map(({ name }) => row[name] === undefined).join()
  const written: (Row | undefined)[] = []
  for (const chunk of runsOf(rows, leftOut).flatMap((run) => [...inChunks(run)])) {
    for (const row of await insert(store, chunk, unknown, needs)) written.push(row)
  }
  return written
}

function* inChunks(rows: readonly Row[]): Generator<Row[]> {
  let [start, characters] = [0, 0]
  const names = new Set<string>()
  for (const [index, row] of rows.entries()) {
    for (const name in row) {
      names.add(name)
      characters += typeof row[name] === 'string' ? row[name].length : 10
    }
    const isFull = characters > MAX_CHARACTERS || (index + 1 - start) * names.size > MAX_VALUES
    if (!isFull && index < rows.length - 1) continue
    yield rows.slice(start, index + 1)
    ;[start, characters] = [index + 1, 0]
  }
}

async function insertReturning(
  store: Store,
  rows: Row[],
  wanted: readonly Column[],
  needs: StatementNeeds,
): Promise<(Row | undefined)[]> {
  const result = await store.execute(insertSql(store.dialect, store.table, rows, wanted), needs)
  const count =
    wanted.length > 0 ? result.rows.length : Number(result.numAffectedRows ?? rows.length)
  if (count < rows.length) return rows.map(() => undefined)
  const decoders = wanted.map(
    (column, label) => [column.name, label, referenceDecoder(column)] as const,
  )
  return rows.map((given, index) => {
    const row = { ...given }
    for (const [name, label, decode] of decoders) {
      const raw = result.rows[index]![label]
      row[name] = raw === null ? null : decode(raw)
    }
    return row
  })
}

/**
 * For a table whose trigger or rule redirects inserts, as to a child table. The INSERT may then report no row
 * although it has written one, so the keys' defaults are evaluated first and the rows looked up afterwards.
 */
async function insertRouted(
  store: Store,
  given: Row[],
  wanted: readonly Column[],
  needs: StatementNeeds,
): Promise<(Row | undefined)[]> {
  const { table, dialect } = store
  const countInserts = async (): Promise<number> =>
    Number((await store.execute(dialect.countInserts!(table))).rows[0]!.count)
  const rows = wanted.length > 0 ? await withDefaults(store, given, table.key) : given
  const returns = table.canReturn !== false

  const before = await countInserts()
  const returned = await insertReturning(store, rows, returns ? wanted : [], needs)
  const isReported = !returned.includes(undefined)
  // Too few rows were really inserted. A lookup by key could mistake an older row for a new one.
  if (!isReported && (await countInserts()) - before < rows.length) return returned
  if (wanted.length === 0) return rows
  if (isReported && returns) return returned

  const hasKeys = rows.every((row) => !table.key.some((column) => isOpen(column, row)))
  const options = { columns: namesOf(wanted), withHidden: true }
  return hasKeys && table.key.length > 0
    ? findRows(store, table.key, rows, options)
    : rows.map(() => undefined)
}
