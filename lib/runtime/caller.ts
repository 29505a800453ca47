import type { FastifyRequest } from 'fastify'
import { visitorFor, type Visitor } from '../access/visitor.js'
import type { AnyKysely } from '../api/sql.js'
import { toSettings, type Settings } from '../database/settings.js'
import { remember } from '../util/collections.js'
import { isPromise } from '../util/type-guards.js'
import type { Runtime } from './runtime.js'
import type { Origin } from './scope.js'

/** What the host has said of one request. It outlasts a change of the model. */
interface Answers {
  asking?: Promise<void>
  known?: { readonly identity: unknown; readonly settings: Settings | undefined }
}

const HOST: Answers = { known: { identity: undefined, settings: undefined } }

/** Who a statement is run for: their access rules, and their session settings in the database. */
export class Caller {
  readonly #runtime: Runtime
  readonly #request: FastifyRequest | undefined
  readonly #answers: Answers
  #rules: { readonly visitor: Visitor | undefined } | undefined
  #databases: Map<AnyKysely, AnyKysely> | undefined

  constructor(runtime: Runtime, request: FastifyRequest | undefined, answers: Answers = {}) {
    this.#runtime = runtime
    this.#request = request
    this.#answers = answers
  }

  /** The host's own code, to which no access rules apply. */
  static host(runtime: Runtime): Caller {
    return new Caller(runtime, undefined, HOST)
  }

  /** The same caller under the access rules of another model. */
  under(runtime: Runtime): Caller {
    if (runtime === this.#runtime) return this
    return this.#answers === HOST ? runtime.host : new Caller(runtime, this.#request, this.#answers)
  }

  /** Calls the host's `identify` and `sessionSettings`, once. Returns a promise only if there is a wait. */
  identify(): Promise<void> | undefined {
    const answers = this.#answers
    if (answers.known) return undefined
    if (answers.asking) return answers.asking
    const { options, rules } = this.#runtime.access
    const request = this.#request
    const needsRole = (): boolean =>
      this.#runtime.model.tables.used.some(({ escapesPolicies }) => escapesPolicies)
    const learn = ([identity, settings]: readonly unknown[]): void => {
      this.#rules = { visitor: rules && visitorFor(rules, identity) }
      answers.known = { identity, settings: toSettings(settings, needsRole) }
    }
    const askSettings = (): unknown => request && options.sessionSettings?.(request)

    const identity = rules && request && options.identify?.(request)
    // Wait for `identify` first, so that `sessionSettings` can use what it has put on the request.
    if (isPromise(identity))
      return (answers.asking = identity.then(async (found) => learn([found, await askSettings()])))
    const settings = askSettings()
    if (isPromise(settings))
      return (answers.asking = Promise.resolve(settings).then((found) => learn([identity, found])))
    return void learn([identity, settings])
  }

  /** Undefined if no access rules apply to this caller. */
  get visitor(): Visitor | undefined {
    const { identity } = this.#known
    if (this.#answers === HOST) return undefined
    const { rules } = this.#runtime.access
    return (this.#rules ??= { visitor: rules && visitorFor(rules, identity) }).visitor
  }

  get settings(): Settings | undefined {
    return this.#known.settings
  }

  get #known(): NonNullable<Answers['known']> {
    if (!this.#answers.known) throw new Error('The request has not been identified yet')
    return this.#answers.known
  }

  /** `db` with this caller's settings on every statement. A transaction has them from its start. */
  through(db: AnyKysely): AnyKysely {
    const { access, database } = this.#runtime
    const { known } = this.#answers
    const hasNone = !access.options.sessionSettings || (known && !known.settings)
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
  return remember(runtime.callers, request, () => new Caller(runtime, request)).under(runtime)
}
