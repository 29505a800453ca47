import type { DatabaseConnection, QueryResult } from 'kysely'
import { LRUCache } from 'lru-cache'
import type { Connection, QueryError, ResultSetHeader } from 'mysql2'
import type { Dialect } from '../../database/dialect.js'
import { deadlineOf, type PreparedQuery } from '../../database/prepared-query.js'
import type { Deadline } from '../../limits/deadline.js'

/** The server has one limit for all its clients. Statements beyond these are sent as text. */
const MAX_PREPARED_STATEMENTS = 50

/** Unknown statement, not supported, too many, and out of date. */
const CANNOT_PREPARE = new Set([1243, 1295, 1461, 1615])

/** How long a statement has to end after its deadline, before its connection is cut. */
const GRACE_MS = 2000

export interface ConnectionTraits extends Pick<Dialect, 'withSettings'> {
  readonly prepares?: boolean
  /** Stops the statement that the connection is running. */
  readonly kill?: () => Promise<void>
}

export class OwnConnection<Raw extends Connection = Connection> implements DatabaseConnection {
  readonly raw: Raw
  readonly #traits: ConnectionTraits
  readonly #prepared = new Set<string>()
  #prepares: boolean

  constructor(raw: Raw, traits: ConnectionTraits) {
    this.raw = raw
    this.#traits = traits
    this.#prepares = traits.prepares ?? false
  }

  executeQuery<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    return query.runs
      ? (this.#executeRuns(query, query.runs) as Promise<QueryResult<Row>>)
      : this.#execute(query)
  }

  async *streamQuery<Row>(query: PreparedQuery): AsyncIterableIterator<QueryResult<Row>> {
    const rows = this.raw.query(this.#textOf(query), [...query.parameters]).stream()
    for await (const row of rows) yield { rows: [row as Row] }
  }

  /** Our statements come with their settings. Those that a resolver has built get them here. */
  #textOf(query: PreparedQuery): string {
    const deadline = query.needs ? undefined : deadlineOf(query)
    return (deadline && this.#traits.withSettings?.(query.sql)(deadline.remainingMs)) ?? query.sql
  }

  async #execute<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    const { kill } = this.#traits
    const deadline = deadlineOf(query)
    deadline?.assertNotPassed()
    const sent = this.#send(query)
    const result = await (kill && deadline ? this.#within(deadline, sent, kill) : sent)
    return Array.isArray(result) ? { rows: result as Row[] } : toQueryResult(result)
  }

  #send(query: PreparedQuery): Promise<unknown[] | ResultSetHeader> {
    const options = { sql: this.#textOf(query), rowsAsArray: query.takesTextRows ?? false }
    const values = query.parameters as never[]
    return new Promise((resolve, reject) => {
      const settle = (error: QueryError | null, result: unknown): void =>
        error ? reject(error) : resolve(result as unknown[] | ResultSetHeader)
      if (!this.#mayPrepare(query)) return void this.raw.query(options, values, settle)
      this.raw.execute(options, values, (error, result) => {
        if (!CANNOT_PREPARE.has(error?.errno ?? 0)) return settle(error, result)
        this.#prepares = false
        this.raw.query(options, values, settle)
      })
    })
  }

  #mayPrepare({ sql, parameters, statementName, takesTextRows, needs }: PreparedQuery): boolean {
    // MariaDB rewrites a derived table on its first run, and has a history of faults on the second.
    if (!this.#prepares || !statementName || !takesTextRows || needs?.hasDerivedTables) return false
    if (!parameters.every(isPlain)) return false
    if (this.#prepared.size < MAX_PREPARED_STATEMENTS) this.#prepared.add(sql)
    return this.#prepared.has(sql)
  }

  /** Settles like `statement`, which is killed when its time is up. */
  #within<T>(deadline: Deadline, statement: Promise<T>, kill: () => Promise<void>): Promise<T> {
    return new Promise((resolve, reject) => {
      let cut: NodeJS.Timeout | undefined
      let killing: Promise<void> | undefined
      const stopWatching = deadline.watch((error) => {
        killing = kill().catch(() => {})
        // The server undoes the open transaction of a connection that is gone.
        cut = setTimeout(() => (this.raw.destroy(), reject(error)), GRACE_MS)
      })
      const end = async (): Promise<void> => {
        stopWatching()
        // A kill that arrives late must not hit the connection's next statement.
        if (killing) await killing
        clearTimeout(cut)
      }
      statement.finally(end).then(resolve, reject)
    })
  }

  /** As one union, in which each row starts with the number of its run. A part that has a LIMIT keeps its order. */
  async #executeRuns(
    query: PreparedQuery,
    runs: NonNullable<PreparedQuery['runs']>,
  ): Promise<QueryResult<unknown[][]>> {
    const { bareSql = query.sql, needs, deadline } = query
    const union = (): string => unionOf(bareSql, runs.length)
    const sql = (unions.memo(query.sql)[runs.length] ??=
      this.#traits.withSettings?.(union(), needs)(deadline?.remainingMs) ?? union())
    const parameters = runs.flatMap((run) => run.parameters)
    const { rows } = await this.#execute<unknown[]>({ ...query, sql, parameters })
    const results = runs.map((): unknown[][] => [])
    for (const row of rows) results[Number(row.shift())]!.push(row)
    return { rows: results }
  }
}

const unions = new LRUCache<string, string[]>({ max: 100, memoMethod: () => [] })

/** What stands before the first column of each of our reads: a hint and a modifier may follow SELECT. */
const START = /^select (\/\*\+ [^*]*\*\/ )?(straight_join )?/

function unionOf(select: string, count: number): string {
  const part = (run: number): string => `(${select.replace(START, `$&${run} as run, `)})`
  return Array.from({ length: count }, (_, run) => part(run)).join(' union all ')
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

function toQueryResult({
  insertId,
  affectedRows,
  changedRows,
}: ResultSetHeader): QueryResult<never> {
  return {
    rows: [],
    insertId: BigInt(insertId) || undefined,
    numAffectedRows: BigInt(affectedRows),
    numChangedRows: BigInt(changedRows),
  }
}
