import type pg from 'pg'
import { codeOf } from '../../../api/errors.js'
import { queryAfter, type Step } from './pg-internals.js'
import { setLocally } from './session-settings.js'
import { splitStatements, withoutLeadingComments } from '../sql/split-statements.js'

export interface LocalSetting {
  readonly name: string
  /** As `set_config` takes it. */
  readonly value: string
  /** As SET takes it. */
  readonly valueSql: string
}

interface Origin {
  /** The one that the URL names. */
  readonly schema: string | undefined
  /** Whether there is no sign of a pooler. */
  readonly isDirect: boolean
}

const MAY_CHANGE_SETTINGS = /search_path|extra_float_digits|\b(set\s+schema|reset|discard)\b/i

/** As a procedure or a DO block may. */
const ENDS_ITS_TRANSACTION = '2D000'
/** The other code is for a statement such as VACUUM, which cannot run in a transaction. */
const NEEDS_NO_TRANSACTION = new Set(['25001', ENDS_ITS_TRANSACTION])
const NAMES_NO_TABLE = /^\s*(discard|(create|alter|drop)\s+(database|tablespace|system))\b/

const ENDS_TRANSACTION = /^(commit|end|abort|rollback(?!(\s+\w+)?\s+to\b)|prepare\s+transaction)\b/i
const MAY_END_TRANSACTION = /\b(commit|end|abort|rollback|prepare)\b/i

/**
 * Settings that all statements of a connection need, such as the URL's schema. They are set anew in each
 * transaction, in the round trip of its first statement. Set on the session, they would reach a pooler's next
 * client, and not every pooler shows itself.
 */
export class LocalSettings {
  readonly #client: pg.PoolClient
  readonly #Query: typeof pg.Query
  readonly #all: readonly LocalSetting[]
  readonly #origin: Origin
  /** Those that the host's code has not set on this session itself. */
  #ours: readonly LocalSetting[]
  #mayHaveChanged = false

  constructor(
    client: pg.PoolClient,
    Query: typeof pg.Query,
    settings: readonly LocalSetting[],
    origin: Origin,
  ) {
    this.#client = client
    this.#Query = Query
    this.#ours = this.#all = settings
    this.#origin = origin
  }

  /** None inside a transaction, which has had them since it began. */
  get #missing(): readonly LocalSetting[] {
    return this.#client.getTransactionStatus() === 'I' ? this.#ours : []
  }

  /** What is to go ahead of our own statements in their round trip. */
  get steps(): Step[] {
    const parameters = this.#missing.flatMap(({ name, value }) => [name, value])
    return parameters.length > 0 ? [setLocally({ parameters })] : []
  }

  /** Like `client.query`. Of a text with several statements, it gives a list of results as that does. */
  async query(text: string, values: unknown[]): Promise<pg.QueryResult> {
    const namesSetting = MAY_CHANGE_SETTINGS.test(text) || values.includes('search_path')
    this.#mayHaveChanged ||= this.#origin.isDirect && namesSetting
    const result = await this.#query(text, values)
    await this.#yieldToHost()
    return result
  }

  /** Asks the server what the host has set, once no transaction can undo that any more. */
  async #yieldToHost(): Promise<void> {
    if (!this.#mayHaveChanged || this.#client.getTransactionStatus() !== 'I') return
    // The statement has succeeded. If this one fails, it is tried again after the next.
    const { rows } = await this.#client
      .query<{ name: string }>(`select name from pg_settings where source = 'session'`)
      .catch(() => ({ rows: undefined }))
    if (!rows) return
    this.#ours = this.#all.filter(({ name }) => !rows.some((row) => row.name === name))
    this.#mayHaveChanged = false
  }

  async #query(text: string, values: unknown[]): Promise<pg.QueryResult> {
    const missing = this.#missing
    const statements = splitStatements(text)
    const bare = statements.map(withoutLeadingComments).filter(Boolean)
    const mayRunAlone = missing.length > 0 && bare.length === 1
    const isCall = mayRunAlone && /^call\b/i.test(bare[0]!)
    if (isCall && this.#origin.isDirect) return this.#sendOnSession(text, values)
    try {
      if (isCall) return await this.#call(text, values)
      if (values.length > 0)
        return await queryAfter(this.#client, this.#Query, this.steps, {
          sql: text,
          parameters: values,
        })
      const answer = await this.#client.query(
        setEach(missing, 'local') + this.#renewing(text, statements),
      )
      // `pg` gives a list as soon as there are two results. Ours come first, and after a COMMIT.
      const results = [answer].flat().slice(missing.length)
      return bare.length === 1 ? results[0]! : (results as never)
    } catch (error) {
      if (!mayRunAlone || !NEEDS_NO_TRANSACTION.has(codeOf(error) ?? '')) throw error
      if (this.#origin.isDirect) return this.#sendOnSession(text, values)
      if (this.#needsPath(text, error)) throw noTransactionError(this.#origin.schema!, error)
      return this.#client.query(text, values)
    }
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

  /** For a statement that commits or allows no transaction. Behind a pooler, a cut connection would leave them set. */
  async #sendOnSession(text: string, values: unknown[]): Promise<pg.QueryResult> {
    const [client, settings] = [this.#client, this.#ours]
    await client.query(setEach(settings, 'session'))
    try {
      return await client.query(text, values)
    } finally {
      // This fails only if the connection is gone, and must not hide the statement's outcome.
      await client.query(settings.map(({ name }) => `reset ${name};`).join('')).catch(() => {})
    }
  }

  /** In a transaction of its own. Otherwise a procedure could commit, and would go on without the settings. */
  async #call(text: string, values: unknown[]): Promise<pg.QueryResult> {
    const client = this.#client
    await client.query(`begin; ${setEach(this.#all, 'local')}`)
    const result = await client.query(text, values).catch(async (error: unknown) => {
      await client.query('rollback').catch(() => {})
      throw error
    })
    await client.query('commit')
    return result
  }

  /** A procedure's body may name any table. Another statement does without the path if it names the schema. */
  #needsPath(text: string, error: unknown): boolean {
    const { schema } = this.#origin
    if (schema === undefined) return false
    if (codeOf(error) === ENDS_ITS_TRANSACTION) return true
    const names = text.replaceAll('"', '').toLowerCase()
    return !names.includes(`${schema.toLowerCase()}.`) && !NAMES_NO_TABLE.test(names)
  }
}

function noTransactionError(schema: string, cause: unknown): Error {
  return new Error(
    `Behind a pooler, the URL's schema "${schema}" holds only inside a transaction, and this statement cannot stay in one. Send it on a direct connection, or name the schema in a statement such as VACUUM`,
    { cause },
  )
}

/** Unlike `set_config`, SET takes no snapshot, so a transaction can still choose its isolation level. */
function setEach(settings: readonly LocalSetting[], scope: 'local' | 'session'): string {
  return settings.map(({ name, valueSql }) => `set ${scope} ${name} = ${valueSql}; `).join('')
}
