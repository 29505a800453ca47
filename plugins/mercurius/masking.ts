import { databaseError } from '../../lib/database/database-error.js'
import type { Runtime } from '../../lib/runtime/runtime.js'

/** Throws what a client may know of an error. */
export function throwMasked(error: unknown, runtime: Runtime): never {
  throw runtime.database.isDriverError(error) ? databaseError(error, runtime, runtime.log) : error
}

/** For the host's functions whose errors Mercurius sends on without formatting them. */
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
