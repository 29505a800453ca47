import { isExpression, sql } from 'kysely'
import type { Column } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import { invalid } from '../api/write-error.js'
import { referenceDecoder } from '../values/decode.js'
import { findRows } from './find-rows.js'
import type { SessionStore } from './session-store.js'
import { insertSql } from './insert-sql.js'

/** Well inside the limits on parameters, and on the size of a packet. */
const MAX_VALUES = 30_000
const MAX_CHARACTERS = 1_000_000

/** Kinds that are stored just as they are given. */
const EXACT_KINDS: readonly Column['kind'][] = ['integer', 'bigint', 'text', 'uuid']

/**
 * Inserts rows of stored values. Returns each with the `wanted` columns as the database has them, or
 * undefined if it was held back. With nothing wanted, it needs no right to read.
 */
export async function insertRows(
  store: SessionStore,
  rows: readonly Row[],
  wanted: readonly Column[],
): Promise<(Row | undefined)[]> {
  const { table } = store
  const isKnown = (column: Column): boolean =>
    column.isReadable === false ||
    (!table.hasTriggers &&
      EXACT_KINDS.includes(column.kind) &&
      !column.isArray &&
      !rows.some((row) => isOpen(column, row)))
  const unknown = wanted.every(isKnown)
    ? []
    : wanted.filter(({ isReadable }) => isReadable !== false)
  // Such a server reports one counted key for a statement.
  const goesAlone = unknown.length > 0 && table.canReturn === false && !table.routesInserts

  const written: (Row | undefined)[] = []
  for (const chunk of goesAlone ? rows.map((row) => [row]) : inChunks(rows)) {
    const insert = table.routesInserts
      ? insertRouted
      : goesAlone
        ? insertAndLookUp
        : insertReturning
    for (const row of await insert(store, chunk, unknown)) written.push(row)
  }
  return written
}

/** Whether the database chooses the value. A counted one is also counted up for 0. */
function isOpen({ name, isCounted }: Column, row: Readonly<Row>): boolean {
  const value = row[name]
  return (
    value === undefined ||
    isExpression(value) ||
    (isCounted === true && (value === 0 || value === null))
  )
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
  store: SessionStore,
  rows: Row[],
  wanted: readonly Column[],
): Promise<(Row | undefined)[]> {
  const result = await store.execute(insertSql(store.dialect, store.table, rows, wanted))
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

/** For a server without RETURNING. */
async function insertAndLookUp(
  store: SessionStore,
  given: Row[],
  wanted: readonly Column[],
): Promise<(Row | undefined)[]> {
  const { key } = store.table
  const row = (await withDefaultKeys(store, given))[0]!
  const open = key.filter((column) => isOpen(column, row))
  const unknowable = open.find(({ isCounted }) => !isCounted) ?? open[1]
  if (unknowable) throw invalid('Is required', [unknowable.name])

  const { insertId = 0n } = await store.execute(insertSql(store.dialect, store.table, [row], []))
  for (const { name, isUnsigned } of open)
    row[name] = String(isUnsigned ? BigInt.asUintN(64, insertId) : insertId)
  return findRows(store, key, [row], { columns: wanted.map(({ name }) => name), withHidden: true })
}

/** The insert may report no row although it has written one, so keys are made first and looked up afterwards. */
async function insertRouted(
  store: SessionStore,
  given: Row[],
  wanted: readonly Column[],
): Promise<(Row | undefined)[]> {
  const { table, dialect } = store
  const countInserts = async (): Promise<number> =>
    Number((await store.execute(dialect.countInserts!(table))).rows[0]!.count)
  const rows = wanted.length > 0 ? await withDefaultKeys(store, given) : given
  const returns = table.canReturn !== false

  const before = await countInserts()
  const returned = await insertReturning(store, rows, returns ? wanted : [])
  const isReported = !returned.includes(undefined)
  // A row with such a key may have been there before.
  if (!isReported && (await countInserts()) - before < rows.length) return returned
  if (wanted.length === 0) return rows
  if (isReported && returns) return returned

  const hasKeys = rows.every((row) => !table.key.some((column) => isOpen(column, row)))
  const options = { columns: wanted.map(({ name }) => name), withHidden: true }
  return hasKeys && table.key.length > 0
    ? findRows(store, table.key, rows, options)
    : rows.map(() => undefined)
}

async function withDefaultKeys(store: SessionStore, given: readonly Row[]): Promise<Row[]> {
  const rows = given.map((row) => ({ ...row }))
  for (const column of store.table.key) {
    const { name, defaultSql, isCounted } = column
    const lacking = rows.filter((row) => row[name] === undefined)
    if (lacking.length === 0 || isCounted || defaultSql === undefined) continue
    const one = sql`select ${store.dialect.read(sql.raw(`(${defaultSql})`), column)} as made`
    const { rows: made } = await store.execute(
      sql.join(
        lacking.map(() => one),
        sql` union all `,
      ),
    )
    lacking.forEach((row, index) => {
      if (made[index]!.made !== null) row[name] = referenceDecoder(column)(made[index]!.made)
    })
  }
  return rows
}
