import type { AnyKysely } from '../api/sql.js'
import { withConnectionMethods } from '../internals/kysely.js'
import { describeServer } from './describe-server.js'
import { StatementSpans } from './statement-spans.js'
import { activeTelemetry } from './telemetry.js'
import type { TracedSystem } from './traced-system.js'

/** Marks a connection that makes spans. One app's instance may be another's `db`, and a statement is still one span. */
const kTraced = Symbol('typograph.traced')

/** An instance with the pool, driver and plugins of `db`, each of whose statements is a span. */
export function traceStatements(db: AnyKysely, system: TracedSystem, url?: string): AnyKysely {
  const spans = new StatementSpans(system, url === undefined ? {} : describeServer(url, system))
  return withConnectionMethods(db, (connection) => {
    const telemetry = activeTelemetry()
    if (!telemetry || Reflect.get(connection, kTraced)) return undefined
    return {
      [kTraced]: true,
      executeQuery: (query, ...rest) =>
        spans.execute(telemetry, query, () => connection.executeQuery(query, ...rest)),
      streamQuery: (query, ...rest) =>
        spans.stream(telemetry, query, () => connection.streamQuery(query, ...rest)),
    }
  })
}
