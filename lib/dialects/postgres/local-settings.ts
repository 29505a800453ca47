import type pg from 'pg'
import { codeOf } from '../../api/errors.js'
import type { QueryRun } from '../../database/prepared-query.js'
import { socketOf } from './client.js'
import { setLocally } from './session-settings.js'
import { splitStatements, withoutLeadingComments } from './split-statements.js'

export interface LocalSetting {
  readonly name: string
  /** As `set_config` takes it. */
  readonly value: string
  /** As SET takes it. */
  readonly valueSql: string
}

/** The statement cannot run in a transaction, as VACUUM, or ends one, as a DO block may. */
const NEEDS_NO_TRANSACTION = new Set(['25001', '2D000'])

const ENDS_TRANSACTION = /^(commit|end|abort|rollback(?!(\s+\w+)?\s+to\b)|prepare\s+transaction)\b/i
const MAY_END_TRANSACTION = /\b(commit|end|abort|rollback|prepare)\b/i
const SETS_SESSION = /^(set|reset|discard)\s+(?:session\s+)?(\w+)(\s*(?:=|to)\s*default\b)?/i

/**
 * Settings that all statements of a connection need, such as the URL's schema. They are set anew in each
 * transaction, in the round trip of its first statement. Set on the session, they would reach a pooler's
 * next client, and there is no sure way to tell that there is a pooler.
 */
export class LocalSettings {
  readonly #client: pg.PoolClient
  readonly #Query: typeof pg.Query
  readonly #all: readonly LocalSetting[]
  /** Those that the host's code has set on this session itself, and that are left to it. */
  readonly #setByHost = new Set<string>()

  constructor(client: pg.PoolClient, Query: typeof pg.Query, settings: readonly LocalSetting[]) {
    this.#client = client
    this.#Query = Query
    this.#all = settings
  }

  get #ours(): readonly LocalSetting[] {
    return this.#all.filter(({ name }) => !this.#setByHost.has(name))
  }

  /** None inside a transaction, which has had them since it began. */
  get #missing(): readonly LocalSetting[] {
    return this.#client.getTransactionStatus() === 'I' ? this.#ours : []
  }

  /** The runs of one of our statements, with these settings before their own. */
  addTo(runs: readonly QueryRun[]): readonly QueryRun[] {
    const ours = parametersOf(this.#missing)
    if (ours.length === 0) return runs
    return runs.map((run) => {
      const { parameters = [], names = '' } = run.settings ?? {}
      return { ...run, settings: { parameters: [...ours, ...parameters], names } }
    })
  }

  /** Like `client.query`. Of a text with several statements, it gives a list of results as that does. */
  async query(text: string, values: unknown[]): Promise<pg.QueryResult> {
    const missing = this.#missing
    const statements = splitStatements(text)
    const bare = statements.map(withoutLeadingComments).filter(Boolean)
    const mayRunAlone = missing.length > 0 && bare.length === 1
    // A procedure may commit, and would then go on without the settings.
    if (mayRunAlone && /^call\b/i.test(bare[0]!))
      return this.#sendOutsideTransaction(text, values, missing)
    try {
      const answer = await (values.length > 0
        ? this.#sendWithValues(text, values, missing)
        : this.#client.query(setEach(missing, 'local') + this.#renewing(text, statements)))
      for (const statement of bare) this.#noteHostSetting(statement)
      // `pg` gives a list as soon as there are two results. Ours come first, and after a COMMIT.
      const results = [answer]
        .flat()
        .slice(values.length > 0 ? Math.sign(missing.length) : missing.length)
      return bare.length === 1 ? results[0]! : (results as never)
    } catch (error) {
      if (!mayRunAlone || !NEEDS_NO_TRANSACTION.has(codeOf(error) ?? '')) throw error
      return this.#sendOutsideTransaction(text, values, missing)
    }
  }

  /** `pg` reports an error before it learns whether the transaction goes on. This waits until it knows. */
  async catchUp(): Promise<void> {
    await this.#client.query('')
  }

  /** The text with our settings after each statement that ends a transaction, unless nothing follows. */
  #renewing(text: string, statements: readonly string[]): string {
    if (!MAY_END_TRANSACTION.test(text)) return text
    const bare = statements.map(withoutLeadingComments)
    const last = bare.findLastIndex(Boolean)
    const needsRenewal = (index: number): boolean =>
      ENDS_TRANSACTION.test(bare[index]!) && (index < last || /\band\s+chain\b/i.test(bare[index]!))
    const renewal = `\n;${setEach(this.#ours, 'local')}`
    return statements.map((part, index) => (needsRenewal(index) ? part + renewal : part)).join('')
  }

  /** Writes the settings ahead of the statement's own messages, whose Sync ends the transaction of both. */
  #sendWithValues(
    text: string,
    values: unknown[],
    settings: readonly LocalSetting[],
  ): Promise<pg.QueryResult> {
    if (settings.length === 0) return this.#client.query(text, values)
    return new Promise((resolve, reject) => {
      const query = new this.#Query(text, values, (error, result) =>
        error ? reject(error) : resolve(result as pg.QueryResult),
      )
      const submitOwn = query.submit.bind(query)
      query.submit = (connection) => {
        const parameters = parametersOf(settings)
        connection.stream.cork()
        connection.parse({ name: '', text: setLocally({ parameters, names: '' }), types: [] }, true)
        connection.bind({ values: parameters }, true)
        connection.describe({ type: 'P' }, true)
        connection.execute(null, true)
        submitOwn(connection)
        connection.stream.uncork()
      }
      this.#client.query(query)
    })
  }

  /**
   * Sets them on the session, runs the statement and resets them, all in one write. A pooler
   * lends its server connection to nobody else while one of the three awaits its answer.
   */
  async #sendOutsideTransaction(
    text: string,
    values: unknown[],
    settings: readonly LocalSetting[],
  ): Promise<pg.QueryResult> {
    await this.catchUp()
    const client = Object.assign(this.#client, { pipeline: true })
    socketOf(client).cork()
    const steps = [
      client.query(setEach(settings, 'session')),
      client.query(text, values),
      client.query(settings.map(({ name }) => `reset ${name};`).join('')),
    ] as const
    socketOf(client).uncork()
    await Promise.allSettled(steps)
    client.pipeline = false
    return (await Promise.all(steps))[1]
  }

  #noteHostSetting(statement: string): void {
    const [, verb = '', subject = '', toDefault] = SETS_SESSION.exec(statement) ?? []
    const name = subject.toLowerCase().replace(/^schema$/, 'search_path')
    if (verb.toLowerCase() === 'set' && !toDefault) this.#setByHost.add(name)
    else if (name === 'all') this.#setByHost.clear()
    else this.#setByHost.delete(name)
  }
}

function parametersOf(settings: readonly LocalSetting[]): string[] {
  return settings.flatMap(({ name, value }) => [name, value])
}

/** Unlike `set_config`, SET takes no snapshot, so a transaction can still choose its isolation level. */
function setEach(settings: readonly LocalSetting[], scope: 'local' | 'session'): string {
  return settings.map(({ name, valueSql }) => `set ${scope} ${name} = ${valueSql}; `).join('')
}
