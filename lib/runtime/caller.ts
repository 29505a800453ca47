import type { FastifyRequest } from 'fastify'
import { visitorFor, type Visitor } from '../access/visitor.js'
import type { AnyKysely } from '../api/sql.js'
import { toSettings, type Settings } from '../database/settings.js'
import { remember } from '../util/collections.js'
import { isPromise } from '../util/type-guards.js'
import type { Runtime } from './runtime.js'
import type { Origin } from './scope.js'

/** Who a statement is run for: their access rules, and their session settings in the database. */
export class Caller {
  readonly #runtime: Runtime
  readonly #request: FastifyRequest | undefined
  #asking: Promise<void> | undefined
  #known: { visitor?: Visitor; settings?: Settings } | undefined
  #databases: Map<AnyKysely, AnyKysely> | undefined

  constructor(runtime: Runtime, request: FastifyRequest | undefined, isHost = false) {
    this.#runtime = runtime
    this.#request = request
    if (isHost) this.#known = {}
  }

  /** Calls the host's `identify` and `sessionSettings`, once. Returns a promise only if there is a wait. */
  identify(): Promise<void> | undefined {
    if (this.#known) return undefined
    if (this.#asking) return this.#asking
    const { options, rules } = this.#runtime.access
    const request = this.#request
    const learn = ([identity, settings]: readonly unknown[]): void =>
      void (this.#known = {
        visitor: rules && visitorFor(rules, identity),
        settings: toSettings(settings),
      })
    const askSettings = (): unknown => request && options.sessionSettings?.(request)

    const identity = rules && request && options.identify?.(request)
    // Wait for `identify` first, so that `sessionSettings` can use what it has put on the request.
    if (isPromise(identity))
      return (this.#asking = identity.then(async (found) => learn([found, await askSettings()])))
    const settings = askSettings()
    if (isPromise(settings))
      return (this.#asking = Promise.resolve(settings).then((found) => learn([identity, found])))
    return void learn([identity, settings])
  }

  /** Undefined if no access rules apply to this caller. */
  get visitor(): Visitor | undefined {
    return this.#answers.visitor
  }

  get settings(): Settings | undefined {
    return this.#answers.settings
  }

  get #answers(): { visitor?: Visitor; settings?: Settings } {
    if (!this.#known) throw new Error('The request has not been identified yet')
    return this.#known
  }

  /** `db` with this caller's settings on every statement. A transaction has them from its start. */
  through(db: AnyKysely): AnyKysely {
    const { access, database } = this.#runtime
    const hasNone = !access.options.sessionSettings || (this.#known && !this.#known.settings)
    if (hasNone || db.isTransaction) return db
    return remember((this.#databases ??= new Map<AnyKysely, AnyKysely>()), db, () =>
      database.dialect.underSettings!(db, async () => (await this.identify(), this.settings)),
    )
  }
}

/** The request's one caller. Without a request, GraphQL runs as anonymous, and other code as the host. */
export function callerOf(runtime: Runtime, { request, graphql }: Origin): Caller {
  if (!runtime.access.tellsCallersApart || !(request ?? graphql)) return runtime.host
  if (!request) return new Caller(runtime, undefined)
  return remember(runtime.callers, request, () => new Caller(runtime, request))
}
