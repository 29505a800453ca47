import { sql } from 'kysely'
import type { Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { SelectOptions, TableStore } from '../../api/store.js'
import type { Row } from '../../api/values.js'
import { anyOf, columnSql } from '../../sql/pieces.js'
import { chunksOf, groupBy, toArray } from '../../util/collections.js'
import { encodeStored } from '../../values/encode.js'
import { identityOf } from '../../values/keys.js'
import type { Store } from '../session.js'

export const ROWS_PER_STATEMENT = 5000

export type FindRowsOptions = Pick<SelectOptions, 'columns' | 'withHidden' | 'where'> & {
  readonly lock?: Sql
}

/** Makes a Map key of a row's `columns`. It follows the database's equality, as far as that is known here. */
export function signatureBy(columns: readonly Column[]): (row: Readonly<Row>) => string {
  const parts = columns.map((column) => {
    const identity = column.kind === 'float' ? Number : identityOf(column)
    return (row: Readonly<Row>): string => {
      const value = encodeStored(column, row[column.name])
      return value === undefined ? '\0' : String(identity(value))
    }
  })
  return parts.length === 1 ? parts[0]! : (row) => JSON.stringify(parts.map((part) => part(row)))
}

/** The same without accents, which a collation may ignore. Rows that share it may yet differ. */
export function looseSignatureBy(columns: readonly Column[]): (row: Readonly<Row>) => string {
  const signature = signatureBy(columns)
  return (row) => signature(row).normalize('NFKD').replace(/\p{M}/gu, '')
}

export function namesOf(items: readonly { readonly name: string }[]): string[] {
  return items.map(({ name }) => name)
}

export function pick(row: Readonly<Row>, columns: readonly Column[]): Row {
  return Object.fromEntries(columns.map(({ name }) => [name, row[name]]))
}

export function valuesIn(columns: readonly Column[], values: readonly unknown[]): Row {
  return Object.fromEntries(columns.map(({ name }, place) => [name, values[place]]))
}

/** The row's values in the columns `from`, under the names of the matching columns `to`. */
export function renamed(row: Readonly<Row>, from: readonly Column[], to: readonly Column[]): Row {
  const values = from.map(({ name }) => row[name])
  return valuesIn(to, values)
}

/** Matches the rows that equal one of `rows` in these columns. */
export function anyRowOf(
  store: TableStore,
  columns: readonly Column[],
  rows: readonly Readonly<Row>[],
  alias = 't',
): Sql<boolean> {
  // The column with the most distinct values becomes a list, once for each combination of the others.
  const variety = ({ name }: Column): number =>
    columns.length === 1 ? 0 : new Set(rows.map((row) => row[name])).size
  const [listed, ...shared] = columns.toSorted((a, b) => variety(b) - variety(a))
  const groups = groupBy(rows, (row) => JSON.stringify(shared.map(({ name }) => String(row[name]))))
  const { name } = listed!
  const filterOf = (group: readonly Readonly<Row>[]): Row => ({
    ...pick(group[0]!, shared),
    [name]: group.map((row) => row[name]),
  })
  return anyOf([...groups.values()].map((group) => store.matching(filterOf(group), alias)))
}

/** For each of `wanted`, the row that equals it in the columns `by`. Locks are sorted to avoid deadlocks. */
export async function findRows(
  store: Store,
  by: readonly Column[],
  wanted: readonly Readonly<Row>[],
  options: FindRowsOptions = {},
): Promise<(Row | undefined)[]> {
  const columns = options.columns && [...new Set([...namesOf(by), ...options.columns])]
  const orderBy =
    options.lock &&
    sql.join(by.map((column) => store.dialect.operand(columnSql('t', column), column)))
  const select = (rows: readonly Readonly<Row>[]): Promise<Row[]> => {
    const where = sql.join([anyRowOf(store, by, rows), ...toArray(options.where)], sql` and `)
    return store.select({}, { ...options, columns, orderBy, where })
  }
  if (wanted.length === 1) return [(await select(wanted))[0]]

  const signature = signatureBy(by)
  const found = new Map<string, Row>()
  for (const chunk of chunksOf(wanted, ROWS_PER_STATEMENT)) {
    for (const row of await select(chunk)) found.set(signature(row), row)
  }
  const rows = wanted.map((row) => found.get(signature(row)))

  // The database may match rows that the signature does not: a collation can equate `é` and `e`, and a value
  // can come back in another spelling. Where that may have happened, ask for each missing row by itself.
  const hasStrangers = found.size > new Set(rows.filter(Boolean)).size
  const hasAccents = (row: Readonly<Row>): boolean =>
    by.some(({ name, ignoresCase }) => ignoresCase && /\P{ASCII}/u.test(String(row[name])))
  const areAllUnsure = hasStrangers || [...found.values()].some(hasAccents)
  for (const [index, row] of wanted.entries()) {
    if (!rows[index] && found.size > 0 && (areAllUnsure || hasAccents(row)))
      [rows[index]] = await select([row])
  }
  return rows
}

/** The items for which `findRows` finds no row. */
export async function missingAmong<Item>(
  store: Store,
  by: readonly Column[],
  items: readonly Item[],
  rowOf: (item: Item) => Readonly<Row>,
  options?: FindRowsOptions,
): Promise<Item[]> {
  const found = await findRows(store, by, items.map(rowOf), { columns: [], ...options })
  return items.filter((_, index) => !found[index])
}

/** Like `findRows`, and locks the rows if the table and the database user's rights allow it. */
export async function lockRows(
  store: Store,
  by: readonly Column[],
  wanted: readonly Readonly<Row>[],
  lock: Sql,
  columns: readonly string[] | undefined,
  where?: Sql<boolean>,
): Promise<(Row | undefined)[]> {
  const { isLockable, hasRowSecurity } = store.table
  const options = { columns, where }
  if (isLockable === false) return findRows(store, by, wanted, options)
  const locked = await findRows(store, by, wanted, { ...options, lock })
  if (!hasRowSecurity || !locked.includes(undefined)) return locked
  // Under row-level security, a locking SELECT skips rows that the UPDATE policies exclude, though they exist.
  const plain = await findRows(store, by, wanted, options)
  return locked.map((row, index) => row ?? plain[index])
}
