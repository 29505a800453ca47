import {
  MysqlAdapter,
  MysqlDriver,
  type CompiledQuery,
  type DatabaseConnection,
  type QueryResult,
} from 'kysely'
import type { PreparedQuery } from '../../database/prepared-query.js'

/** Tells a Kysely instance with our driver from others. */
export class OwnMysqlAdapter extends MysqlAdapter {}

/** Kysely's driver, with what `PreparedQuery` allows for. */
export class ArrayRowsDriver extends MysqlDriver {
  override async acquireConnection(): Promise<DatabaseConnection> {
    return new ArrayRowsConnection(await super.acquireConnection())
  }

  override releaseConnection(connection: never): Promise<void> {
    return super.releaseConnection((connection as ArrayRowsConnection).inner as never)
  }
}

class ArrayRowsConnection implements DatabaseConnection {
  readonly inner: DatabaseConnection

  constructor(inner: DatabaseConnection) {
    this.inner = inner
  }

  executeQuery<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    if (query.runs) return this.#executeRuns(query, query.runs) as Promise<QueryResult<Row>>
    return query.takesTextRows
      ? this.#execute(query.sql, query.parameters)
      : this.inner.executeQuery(query)
  }

  streamQuery<Row>(
    ...args: Parameters<DatabaseConnection['streamQuery']>
  ): AsyncIterableIterator<QueryResult<Row>> {
    return this.inner.streamQuery(...args)
  }

  /** Kysely hands `sql` to `mysql2` as it is, which takes its options there too. */
  #execute<Row>(sql: string, parameters: readonly unknown[]): Promise<QueryResult<Row>> {
    return this.inner.executeQuery({
      sql: { sql, rowsAsArray: true },
      parameters,
    } as unknown as CompiledQuery)
  }

  /** As one union, in which each row starts with the number of its run. A part that has a LIMIT keeps its order. */
  async #executeRuns(
    { sql }: PreparedQuery,
    runs: readonly (readonly unknown[])[],
  ): Promise<QueryResult<unknown[][]>> {
    const start = /select (\/\*\+.*?\*\/ )?/.exec(sql)!
    const [settings, rest] = [sql.slice(0, start.index), sql.slice(start.index + start[0].length)]
    const parts = runs.map(
      (_, run) => `(${run === 0 ? start[0] : 'select '}${run} as run, ${rest})`,
    )
    const { rows } = await this.#execute<unknown[]>(
      settings + parts.join(' union all '),
      runs.flat(),
    )
    const results = runs.map((): unknown[][] => [])
    for (const row of rows) results[Number(row.shift())]!.push(row)
    return { rows: results }
  }
}
