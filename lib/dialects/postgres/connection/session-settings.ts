import { CompiledQuery, type DatabaseConnection, type QueryResult } from 'kysely'
import type { AnyKysely } from '../../../api/sql.js'
import type { PreparedQuery } from '../../../database/prepared-query.js'
import type { Settings } from '../../../database/settings.js'
import { withConnection, withDriver } from '../../../internals/kysely.js'
import { PostgresBaseDriver } from './base-driver.js'

// Settings are always local to a transaction. So whatever fails, they cannot leak to the next user of the
// connection, whether it comes from our pool, the host's pool or a pooler.

/** The statement that applies the settings until the transaction ends. */
export function setLocally({
  parameters,
}: Pick<Settings, 'parameters'>): Pick<CompiledQuery, 'sql' | 'parameters'> {
  const calls = []
  for (let place = 1; place < parameters.length; place += 2)
    calls.push(`set_config($${place}, $${place + 1}, true)`)
  return { sql: `select ${calls.join(', ')}`, parameters }
}

/** A Kysely instance that runs each statement under the settings, with the connections and plugins of `db`. */
export function underSettings(
  db: AnyKysely,
  settings: () => Promise<Settings | undefined>,
): AnyKysely {
  return withDriver(db, new BorrowingDriver(db, settings))
}

class BorrowingDriver extends PostgresBaseDriver {
  readonly #db: AnyKysely
  readonly #settings: () => Promise<Settings | undefined>

  constructor(db: AnyKysely, settings: () => Promise<Settings | undefined>) {
    super()
    this.#db = db
    this.#settings = settings
  }

  async init(): Promise<void> {}

  async acquireConnection(): Promise<DatabaseConnection> {
    // Ask before taking a connection: the host's `sessionSettings` may need one, and the pool may have no other.
    const settings = await this.#settings()
    return new Promise((acquired, failed) => {
      const borrow = (inner: DatabaseConnection): Promise<void> =>
        new Promise((endUse) => {
          const giveBack = (): Promise<void> => (endUse(), returned)
          acquired(new BorrowedConnection(inner, settings, giveBack))
        })
      const returned = withConnection(this.#db, borrow).catch(failed)
    })
  }

  releaseConnection(connection: DatabaseConnection): Promise<void> {
    return (connection as BorrowedConnection).release()
  }

  async destroy(): Promise<void> {}
}

const COMMENTS = String.raw`^(?:\s|--.*\n|/\*[^]*?\*/)*`
const startingWith = (pattern: string): RegExp => new RegExp(`${COMMENTS}(?:${pattern})\\b`, 'i')

const BEGINS = startingWith(
  String.raw`begin|start\s+transaction|(commit|end|rollback|abort)(\s+work|\s+transaction)?\s+and\s+chain`,
)
/** Sent without the settings: ROLLBACK TO must work in a failed transaction, SET TRANSACTION before any query. */
const STEERS = startingWith(String.raw`rollback(\s+work|\s+transaction)?\s+to|set\s+transaction`)
const ENDS = startingWith('commit|end|rollback|abort')

/** Whether a text of several statements has one that would run without the settings. */
function mayOutliveTransaction(text: string): boolean {
  const [first = '', ...others] = text.split(';').filter((part) => part.trim())
  // `end` also closes a block of PL/pgSQL.
  const ends = (part: string): boolean =>
    ENDS.test(part) && !(/\$\w*\$/.test(first) && /^\s*end\b/i.test(part))
  return (
    others.length > 0 &&
    ([BEGINS, STEERS, ENDS].some((kind) => kind.test(first)) || others.slice(0, -1).some(ends))
  )
}

/** Tracks the transaction's state from the SQL text, so that it also notices a resolver's raw BEGIN or COMMIT. */
class BorrowedConnection implements DatabaseConnection {
  readonly #inner: DatabaseConnection
  readonly #settings: Settings | undefined
  readonly #giveBack: () => Promise<void>
  #state: 'idle' | 'begun' | 'set' = 'idle'
  #lastTurn: Promise<unknown> = Promise.resolve()

  constructor(
    inner: DatabaseConnection,
    settings: Settings | undefined,
    giveBack: () => Promise<void>,
  ) {
    this.#inner = inner
    this.#settings = settings
    this.#giveBack = giveBack
  }

  /** Queues statements. Otherwise the COMMIT after one could end the settings of the next before that runs. */
  executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const result = this.#lastTurn.then(() => this.#execute<Row>(query))
    this.#lastTurn = result.catch(() => {})
    return result
  }

  async #execute<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    if (this.#settings && mayOutliveTransaction(query.sql))
      throw new Error(
        'Under sessionSettings, send each statement that begins or ends a transaction on its own',
      )
    if (!this.#settings || STEERS.test(query.sql)) return this.#inner.executeQuery(query)
    const [begins, isAlone] = [BEGINS.test(query.sql), this.#state === 'idle']
    if (begins || ENDS.test(query.sql)) {
      // A commit that fails has ended the transaction too.
      this.#state = 'idle'
      const result = await this.#inner.executeQuery<Row>(query)
      if (begins) this.#state = 'begun'
      return result
    }

    // Run unprepared: the driver retries a prepared statement that a migration broke, but not in a transaction.
    const plain: PreparedQuery = { ...query, statementName: undefined, settings: undefined }
    try {
      await this.#set()
      const result = await this.#inner.executeQuery<Row>(plain)
      if (isAlone) await this.#end('commit')
      return result
    } finally {
      if (isAlone) await this.#abandon()
    }
  }

  async *streamQuery<Row>(
    query: CompiledQuery,
    chunkSize: number,
  ): AsyncIterableIterator<QueryResult<Row>> {
    await this.#lastTurn
    const isAlone = this.#state === 'idle'
    try {
      await this.#set()
      yield* this.#inner.streamQuery<Row>(query, chunkSize)
      if (isAlone) await this.#end('commit')
    } finally {
      if (isAlone) await this.#abandon()
    }
  }

  async release(): Promise<void> {
    await this.#lastTurn
    await this.#abandon()
    await this.#giveBack()
  }

  async #set(): Promise<void> {
    if (this.#state === 'set' || !this.#settings) return
    if (this.#state === 'idle') await this.#inner.executeQuery(CompiledQuery.raw('begin'))
    this.#state = 'set'
    const { sql, parameters } = setLocally(this.#settings)
    const query: PreparedQuery = { ...CompiledQuery.raw(sql, [...parameters]), mayBePutOff: true }
    await this.#inner.executeQuery(query)
  }

  async #end(how: 'commit' | 'rollback'): Promise<void> {
    if (this.#state === 'idle') return
    this.#state = 'idle'
    await this.#inner.executeQuery(CompiledQuery.raw(how))
  }

  /** If this fails, the connection is gone and its settings with it. */
  #abandon(): Promise<void> {
    return this.#end('rollback').catch(() => {})
  }
}
