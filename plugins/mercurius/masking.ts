import { databaseError } from '../../lib/database/database-error.js'
import type { Runtime } from '../../lib/runtime/runtime.js'

/** Rethrows an error. One from the database driver is replaced by an error that is safe for clients. */
export function throwMasked(error: unknown, runtime: Runtime): never {
  throw runtime.database.isDriverError(error) ? databaseError(error, runtime, runtime.log) : error
}

/** Wraps a function of the host whose errors Mercurius would send to the client without formatting them. */
export function masked<Args extends unknown[], Result>(
  run: (...args: Args) => Result,
  runtime: Runtime,
): (...args: Args) => Promise<Awaited<Result>> {
  return async (...args): Promise<Awaited<Result>> => {
    try {
      return await run(...args)
    } catch (error) {
      throwMasked(error, runtime)
    }
  }
}
