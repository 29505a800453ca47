import {
  CompiledQuery,
  PostgresAdapter,
  PostgresDriver,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type DatabaseConnection,
  type Dialect as KyselyDialect,
  type Driver,
  type Kysely,
  type QueryResult,
} from 'kysely'
import type { AnyKysely } from '../../../api/sql.js'

/**
 * date, timestamp and timestamptz. Our drivers hand these over as text, because a JavaScript Date
 * drops microseconds and moves a day by the time zone of the process.
 */
export const TEXT_TYPE_IDS = [1082, 1114, 1184]

/** Tells a Kysely instance with one of our drivers from others. */
export class OwnPostgresAdapter extends PostgresAdapter {
  /** The one that the URL names. */
  readonly schema: string | undefined

  constructor(schema?: string) {
    super()
    this.schema = schema
  }

  /** This will do for a driver that has one session. */
  readonly clearSessions = (db: AnyKysely): unknown =>
    db.executeQuery(CompiledQuery.raw('discard plans'))
}

/** Kysely's PostgreSQL dialect, less the driver. */
export abstract class PostgresBaseDialect implements KyselyDialect {
  abstract createDriver(): Driver

  createAdapter(): PostgresAdapter {
    return new OwnPostgresAdapter()
  }

  createQueryCompiler(): PostgresQueryCompiler {
    return new PostgresQueryCompiler()
  }

  createIntrospector(db: Kysely<unknown>): PostgresIntrospector {
    return new PostgresIntrospector(db)
  }
}

/** Keeps the transaction and savepoint statements of Kysely's driver, but not its pool. */
export abstract class PostgresBaseDriver extends PostgresDriver {
  constructor() {
    super({ pool: () => Promise.reject(new Error('This driver manages its own connections')) })
  }

  abstract override init(): Promise<void>
  abstract override acquireConnection(): Promise<DatabaseConnection>
  abstract override releaseConnection(connection: DatabaseConnection): Promise<void>
  abstract override destroy(): Promise<void>

  // Kysely looks at the answer to a commit only since 0.28.19.
  override async commitTransaction(connection: DatabaseConnection): Promise<void> {
    let answer: QueryResult<unknown> | undefined
    const executeQuery = async (query: CompiledQuery) =>
      (answer = await connection.executeQuery(query))
    await super.commitTransaction({ executeQuery } as DatabaseConnection)
    if ((answer?.rows[0] as { command?: string } | undefined)?.command === 'ROLLBACK')
      throw new Error('The transaction was rolled back, because a statement in it had failed')
  }

  override async rollbackTransaction(connection: DatabaseConnection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('rollback'))
  }
}

export abstract class PostgresBaseConnection implements DatabaseConnection {
  abstract executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>>

  streamQuery(): never {
    throw new Error("Streaming needs Kysely's own PostgresDialect: pass your instance as `db`")
  }
}

export function toQueryResult<Row>(
  command: string | undefined,
  rowCount: number | null | undefined,
  rows: unknown[] = [],
): QueryResult<Row> {
  switch (command) {
    case 'INSERT':
    case 'UPDATE':
    case 'DELETE':
    case 'MERGE':
      return { rows: rows as Row[], numAffectedRows: BigInt(rowCount ?? 0) }
    case 'ROLLBACK':
      // This is how to notice a COMMIT that the server turned into a rollback.
      return { rows: [{ command }] as Row[] }
    default:
      return { rows: rows as Row[] }
  }
}
