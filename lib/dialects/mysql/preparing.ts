import type { PoolConnection, QueryOptions } from 'mysql2'
import type { Row } from '../../api/values.js'

export interface RunOptions extends QueryOptions {
  readonly comesAgain: boolean
}

type Callback = (error: (Error & { errno?: number }) | null, result?: unknown) => void

/** The server has one limit for all its clients. Statements beyond these are sent as text. */
const MAX_PREPARED_STATEMENTS = 50

/** Unknown statement, not supported, too many, and out of date. */
const CANNOT_PREPARE = new Set([1243, 1295, 1461, 1615])

/** MariaDB rewrites these on their first run, and has a history of faults on the second. */
const DERIVED_TABLE = /\b(from|join) (\(|json_table)/

/** Has a connection to MariaDB prepare the statements that come again, which saves a third of a quick one's time. */
export function prepareOn(connection: PoolConnection): void {
  const query = connection.query.bind(connection) as (...args: unknown[]) => unknown
  const prepared = new Set<string>()
  let isAble = false
  // MySQL gives parameters the types of their first run, which would change some comparisons.
  query('select 1 /*M! + 1 */ as flavor', ((_error, rows) => {
    isAble = Number((rows as Row[] | undefined)?.[0]?.flavor) === 2
  }) satisfies Callback)

  function mayPrepare({ sql, comesAgain }: RunOptions, values: unknown[]): boolean {
    if (!isAble || !comesAgain || !values.every(isPlain)) return false
    if (prepared.has(sql)) return true
    if (prepared.size >= MAX_PREPARED_STATEMENTS || DERIVED_TABLE.test(sql)) return false
    prepared.add(sql)
    return true
  }

  connection.query = ((options: RunOptions, values: unknown[], done: Callback) => {
    if (!mayPrepare(options, values)) return query(options, values, done)
    return connection.execute(options, values as never, ((error, rows) => {
      if (!CANNOT_PREPARE.has(error?.errno ?? 0)) return done(error, rows)
      isAble = false
      query(options, values, done)
    }) satisfies Callback)
  }) as typeof connection.query
}

/** Lists and unquoted values are written into the text. */
function isPlain(value: unknown): boolean {
  return (
    typeof value === 'string' ||
    value === null ||
    Number.isSafeInteger(value) ||
    Buffer.isBuffer(value)
  )
}
