import type { DatabaseConnection, QueryResult } from 'kysely'
import { setImmediate } from 'node:timers/promises'
import { together, type PreparedQuery, type RunResult } from '../database/prepared-query.js'
import { withConnection } from '../internals/kysely.js'
import type { Scope } from '../runtime/scope.js'

/** One of a convoy's statements has failed, and with it all of them. `cause` is the driver's error. */
export class ConvoyError extends Error {
  override readonly name = 'ConvoyError'
}

type Result = QueryResult<unknown>

const convoys = new WeakMap<object, Convoy>()

/**
 * Sends the statements that a scope inside a transaction starts in this turn of the event loop: in their order,
 * and in one round trip if the driver can. They may be prepared ones, so whoever gets a `ConvoyError` must be
 * ready to repeat the work in a new transaction, in case a migration has broken one.
 */
export class Convoy {
  readonly #queries: PreparedQuery[] = []
  readonly #results: Promise<Result[]>

  static start(scope: Scope): void {
    convoys.set(scope, new Convoy(scope))
  }

  /** Undefined once it has left. */
  static of(scope: object): Convoy | undefined {
    return convoys.get(scope)
  }

  private constructor(scope: Scope) {
    const send = scope.runtime.database.mixesStatements ? sendTogether : sendInTurn
    const leaving = setImmediate().then(() => convoys.delete(scope))
    let results: Result[]
    // It takes the connection now, so that no other statement of the transaction overtakes these.
    this.#results = withConnection(scope.primary, async (connection) => {
      await leaving
      results = this.#queries.length > 0 ? await send(connection, this.#queries) : []
    }).then(
      () => results,
      (cause: unknown) => Promise.reject(new ConvoyError('A statement has failed', { cause })),
    )
  }

  async run(query: PreparedQuery): Promise<Result> {
    const place = this.#queries.push(query) - 1
    return (await this.#results)[place]!
  }
}

async function sendTogether(
  connection: DatabaseConnection,
  runs: readonly PreparedQuery[],
): Promise<Result[]> {
  const { rows } = await connection.executeQuery<RunResult>(together(runs))
  return rows.map((result) =>
    typeof result === 'number' ? { rows: [], numAffectedRows: BigInt(result) } : { rows: result },
  )
}

async function sendInTurn(
  connection: DatabaseConnection,
  queries: readonly PreparedQuery[],
): Promise<Result[]> {
  const results = []
  for (const query of queries) results.push(await connection.executeQuery(query))
  return results
}
