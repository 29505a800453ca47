import type { Limits } from '../api/limits.js'
import type { AnyKysely } from '../api/sql.js'
import type { TracedSystem } from '../tracing/traced-system.js'
import type { Dialect, DriverTraits } from './dialect.js'
import type { Replicas } from './replicas.js'

export interface DatabaseSource {
  /** The host's Kysely instance. It stays open when the app closes. */
  db?: AnyKysely
  /** `postgres://…`, `mysql://…`, `pglite:DIRECTORY` or `pglite:`. Default: `DATABASE_URL`. */
  databaseUrl?: string
  /** PostgreSQL replicas to read from. */
  replicaUrls?: readonly string[]
}

export type PoolLimits = Pick<Limits, 'maxConnections' | 'connectionWaitMs'>

export interface Database extends DriverTraits {
  /** The host's instance itself, if it has passed one. Otherwise the same as `db`. */
  readonly original: AnyKysely
  /** The instance that resolvers get. Its statements are traced. */
  readonly db: AnyKysely
  /** The same without the host's plugins, which would rename our columns or parse our text. */
  readonly plain: AnyKysely
  readonly dialect: Dialect
  /** How to take its statements apart. */
  readonly system: TracedSystem
  /** What was wrong with its URLs, but not enough to stop. */
  readonly warnings: readonly string[]
  /** How long the primary took over a statement that costs it nothing, when the app started. */
  readonly latencyMs: number
  readonly replicas: Replicas | undefined
  /** Whether any driver made the error, since the host's code may use other databases too. */
  isDriverError(error: unknown): boolean
  close(): Promise<void>
}
