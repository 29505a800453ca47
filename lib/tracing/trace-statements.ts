import type { ConnectionProvider, DatabaseConnection, QueryExecutor } from 'kysely'
import type { AnyKysely } from '../api/sql.js'
import { describeServer } from './describe-server.js'
import { StatementSpans } from './statement-spans.js'
import { activeTelemetry, type Telemetry } from './telemetry.js'
import type { TracedSystem } from './traced-system.js'

/** One app's instance may be another's `db`, and a statement is still one span. */
const tracedConnections = new WeakSet<DatabaseConnection>()

/**
 * A twin of `db`, with its pool, driver and plugins, whose statements are spans. A Kysely plugin
 * would see neither a transaction's own statements, nor compiled ones, nor errors.
 */
export function traceStatements(db: AnyKysely, system: TracedSystem, url?: string): AnyKysely {
  const executor = db.getExecutor()
  const spans = new StatementSpans(system, url === undefined ? {} : describeServer(url, system))
  const provider: ConnectionProvider = {
    provideConnection(consumer, ...options) {
      const telemetry = activeTelemetry()
      return executor.provideConnection(
        telemetry ? (connection) => consumer(traced(connection, spans, telemetry)) : consumer,
        ...options,
      )
    },
  }
  return withExecutor(db, executor.withConnectionProvider(provider))
}

/** Kysely has no method for this, and keeps its driver private. So a throwaway copy derives it. */
function withExecutor(db: AnyKysely, executor: QueryExecutor): AnyKysely {
  const copy = db.withoutPlugins()
  copy.getExecutor().withoutPlugins = () => executor
  return copy.withoutPlugins()
}

/** A proxy, since a driver may call more of its connections than Kysely's interface has. */
function traced(
  connection: DatabaseConnection,
  spans: StatementSpans,
  telemetry: Telemetry,
): DatabaseConnection {
  if (tracedConnections.has(connection)) return connection
  const methods: DatabaseConnection = {
    executeQuery: (query, ...rest) =>
      spans.execute(telemetry, query, () => connection.executeQuery(query, ...rest)),
    streamQuery: (query, ...rest) =>
      spans.stream(telemetry, query, () => connection.streamQuery(query, ...rest)),
  }
  const proxy = new Proxy(connection, {
    get(target, key): unknown {
      if (key === 'executeQuery' || key === 'streamQuery') return Reflect.get(methods, key)
      const value: unknown = Reflect.get(target, key)
      return typeof value === 'function' ? value.bind(target) : value
    },
  })
  tracedConnections.add(proxy)
  return proxy
}
