import {
  MysqlAdapter,
  MysqlDriver,
  type CompiledQuery,
  type DatabaseConnection,
  type QueryResult,
} from 'kysely'
import { LRUCache } from 'lru-cache'
import type { PreparedQuery } from '../../database/prepared-query.js'
import type { RunOptions } from './preparing.js'

/** Tells a Kysely instance with our driver from others. */
export class OwnMysqlAdapter extends MysqlAdapter {}

/** Kysely's driver, with what `PreparedQuery` allows for. */
export class OwnMysqlDriver extends MysqlDriver {
  override async acquireConnection(): Promise<DatabaseConnection> {
    return new OwnConnection(await super.acquireConnection())
  }

  override releaseConnection(connection: never): Promise<void> {
    return super.releaseConnection((connection as OwnConnection).inner as never)
  }
}

class OwnConnection implements DatabaseConnection {
  readonly inner: DatabaseConnection

  constructor(inner: DatabaseConnection) {
    this.inner = inner
  }

  executeQuery<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    if (query.runs)
      return this.#executeRuns(
        query,
        query.runs.map((run) => run.parameters),
      ) as Promise<QueryResult<Row>>
    return query.takesTextRows ? this.#execute(query) : this.inner.executeQuery(query)
  }

  streamQuery<Row>(
    ...args: Parameters<DatabaseConnection['streamQuery']>
  ): AsyncIterableIterator<QueryResult<Row>> {
    return this.inner.streamQuery(...args)
  }

  /** Kysely hands `sql` to `mysql2` as it is, which takes its options there too. */
  #execute<Row>({ sql, parameters, statementName }: PreparedQuery): Promise<QueryResult<Row>> {
    const options: RunOptions = { sql, rowsAsArray: true, comesAgain: statementName !== undefined }
    return this.inner.executeQuery({ sql: options, parameters } as unknown as CompiledQuery)
  }

  /** As one union, in which each row starts with the number of its run. A part that has a LIMIT keeps its order. */
  async #executeRuns(
    query: PreparedQuery,
    runs: readonly (readonly unknown[])[],
  ): Promise<QueryResult<unknown[][]>> {
    const texts = unions.memo(query.sql)
    const sql = (texts[runs.length] ??= unionOf(query.sql, runs.length))
    const { rows } = await this.#execute<unknown[]>({ ...query, sql, parameters: runs.flat() })
    const results = runs.map((): unknown[][] => [])
    for (const row of rows) results[Number(row.shift())]!.push(row)
    return { rows: results }
  }
}

const unions = new LRUCache<string, string[]>({ max: 100, memoMethod: () => [] })

/** What stands before the first column, such as the time limit, is there once. */
function unionOf(sql: string, count: number): string {
  const start = /select (\/\*\+.*?\*\/ )?/.exec(sql)!
  const rest = sql.slice(start.index + start[0].length)
  const parts = Array.from(
    { length: count },
    (_, run) => `(${run === 0 ? start[0] : 'select '}${run} as run, ${rest})`,
  )
  return sql.slice(0, start.index) + parts.join(' union all ')
}
