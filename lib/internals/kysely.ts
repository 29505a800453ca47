// All that needs `getExecutor`, which Kysely marks as internal. `test/lib/internals.test.js` fails when it changes.

import {
  Kysely,
  type DatabaseConnection,
  type DialectAdapter,
  type Driver,
  type PluginTransformQueryArgs,
} from 'kysely'
import type { AnyKysely } from '../api/sql.js'

/** Not by `instanceof`, since the host's Kysely may be another copy of the package. */
export function isKysely(db: AnyKysely): boolean {
  return typeof db.getExecutor === 'function'
}

export function adapterOf(db: AnyKysely): DialectAdapter {
  return db.getExecutor().adapter
}

/** The text of a query that a Kysely plugin is shown. */
export function sqlOf(db: AnyKysely, { node, queryId }: PluginTransformQueryArgs): string {
  return db.getExecutor().compileQuery(node, queryId).sql
}

/** Lends `use` one of the driver's own connections, until its promise settles. */
export function withConnection(
  db: AnyKysely,
  use: (connection: DatabaseConnection) => Promise<void>,
): Promise<void> {
  return db.getExecutor().provideConnection(use)
}

/** An instance with the plugins and the SQL of `db`, on another driver. */
export function withDriver(db: AnyKysely, driver: Driver): AnyKysely {
  const executor = db.getExecutor()
  return new Kysely({
    plugins: [...executor.plugins],
    dialect: {
      createAdapter: () => executor.adapter,
      createDriver: () => driver,
      createQueryCompiler: () => executor,
      createIntrospector: () => db.introspection,
    },
  })
}

/**
 * An instance with the pool, driver and plugins of `db`, whose connections have the methods that `override`
 * gives in place of their own. Unlike a Kysely plugin, those see BEGIN, COMMIT, compiled queries and errors.
 */
export function withConnectionMethods(
  db: AnyKysely,
  override: (connection: DatabaseConnection) => Partial<DatabaseConnection> | undefined,
): AnyKysely {
  return aroundConnections(db, (own, use) => use(withMethods(own, override(own))))
}

/** An instance with the pool, driver and plugins of `db`, which calls `lend` with each connection that it takes. */
export function aroundConnections(
  db: AnyKysely,
  lend: <T>(
    connection: DatabaseConnection,
    use: (connection: DatabaseConnection) => Promise<T>,
  ) => Promise<T>,
): AnyKysely {
  return withConnectionSource(db, (use, fromPool) => fromPool((own) => lend(own, use)))
}

type ConnectionUse<T> = (connection: DatabaseConnection) => Promise<T>

/** An instance with the driver and plugins of `db`, which asks `provide` for each connection that it needs. */
export function withConnectionSource(
  db: AnyKysely,
  provide: <T>(
    use: ConnectionUse<T>,
    fromPool: (use: ConnectionUse<T>) => Promise<T>,
  ) => Promise<T>,
): AnyKysely {
  const executor = db.getExecutor()
  const overriding = executor.withConnectionProvider({
    provideConnection: (use, ...options) =>
      provide(use, (pooled) => executor.provideConnection(pooled, ...options)),
  })
  // Kysely has no method that swaps an instance's executor, but `withoutPlugins` asks the executor for a new one.
  const copy = db.withoutPlugins()
  // Not assigned directly: V8 would put the function in its old generation, where it would keep a transaction's data.
  Object.assign(copy.getExecutor(), { withoutPlugins: () => overriding })
  return copy.withoutPlugins()
}

/** A proxy, since a driver may call more methods of its connections than Kysely's interface has. */
function withMethods<T extends object>(target: T, methods: Partial<T> | undefined): T {
  if (!methods) return target
  return new Proxy(target, {
    get(_, key): unknown {
      if (Object.hasOwn(methods, key)) return Reflect.get(methods, key)
      const value: unknown = Reflect.get(target, key)
      return typeof value === 'function' ? value.bind(target) : value
    },
  })
}
