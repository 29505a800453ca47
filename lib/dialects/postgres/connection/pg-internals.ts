// All that we use of `pg` beyond its documentation. `test/lib/internals.test.js` fails when it changes.

import type { Duplex } from 'node:stream'
import type pg from 'pg'
import utils from 'pg/lib/utils'
import { BYTES_PER_VALUE, type Intake } from '../../../database/intake.js'
import type { PreparedQuery } from '../../../database/prepared-query.js'

/** What it takes to cancel a client's statement from outside, or else to cut its connection. */
export function cancelKeyOf(client: pg.PoolClient): CancelKey {
  const { host, port, ssl, sslNegotiation, processID, secretKey, connection } =
    client as unknown as pg.Client & CancelKey
  return { host, port, ssl, sslNegotiation, processID, secretKey, stream: connection.stream }
}

export interface CancelKey extends Pick<pg.Client, 'host' | 'port' | 'ssl'> {
  readonly sslNegotiation: string | undefined
  readonly processID: number
  readonly secretKey: number
  readonly stream: Duplex
}

/** One of the statements of a round trip. */
export interface Step extends Pick<PreparedQuery, 'sql' | 'parameters' | 'onColumnTypes'> {
  readonly name?: string
  /** Whether the server has the statement by that name. Missing if it has not. */
  readonly state?: 'known' | 'unsure'
  /** Its number for the `Intake`. Missing where its rows do not count. */
  readonly run?: number
}

type TextRow = (string | null)[]

export interface StepResult {
  readonly rows: TextRow[]
  /** Such as `UPDATE 1`. */
  readonly tag: string
}

/**
 * Runs statements in one round trip, and collects the rows as the server sent them. `pg` would look up a parser
 * for every column and build an object for every row, which is most of its work on a large result.
 */
class TextRowsQuery implements pg.Submittable {
  readonly #steps: readonly Step[]
  readonly #values: readonly unknown[][]
  readonly #results: StepResult[] = []
  #rows: TextRow[] = []
  readonly #intake: Intake | undefined
  #stream: Duplex | undefined
  #isOver = false
  /** `pg` wraps this if its pool has a `query_timeout`. */
  callback: (error: Error | null, results: StepResult[]) => void

  constructor(
    steps: readonly Step[],
    intake: Intake | undefined,
    callback: TextRowsQuery['callback'],
  ) {
    this.#steps = steps
    // Before anything is written, since a value may be one that cannot be sent.
    this.#values = steps.map(({ parameters }) => parameters.map((item) => utils.prepareValue(item)))
    this.#intake = intake
    this.callback = callback
  }

  submit(connection: pg.Connection): void {
    // Ahead of the parser, which would collect a row of any size.
    if (this.#intake) this.#stream = connection.stream.prependListener('data', this.#onChunk)
    connection.stream.cork()
    let unnamed: string | undefined
    for (const [index, { name, sql, state, onColumnTypes }] of this.#steps.entries()) {
      const isPrepared = state === 'known'
      // It is an error to prepare a name twice, but not to close one that the server does not have.
      if (state === 'unsure') connection.close({ type: 'S', name }, true)
      if (name ? !isPrepared : sql !== unnamed)
        connection.parse({ name: name ?? '', text: sql, types: [] }, true)
      if (!name) unnamed = sql
      connection.bind({ statement: name, values: this.#values[index] as string[] }, true)
      // The server refuses to run a prepared statement whose types have changed.
      if (!isPrepared && onColumnTypes) connection.describe({ type: 'P' }, true)
      connection.execute(null, true)
    }
    // After an error, the server skips all up to here. Without a BEGIN, this also ends the steps' transaction.
    connection.sync()
    connection.stream.uncork()
  }

  get #current(): Step {
    return this.#steps[this.#results.length]!
  }

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    if (!this.#isOver) this.#current.onColumnTypes?.(fields.map(({ dataTypeID }) => dataTypeID))
  }

  readonly #onChunk = (chunk: Buffer): void => this.#stopFor(this.#intake?.addChunk(chunk.length))

  handleDataRow({ fields, length }: { fields: TextRow; length: number }): void {
    const run = this.#isOver ? undefined : this.#current.run
    if (run === undefined) return
    this.#rows.push(fields)
    // The message has four bytes for the length of each value.
    this.#stopFor(this.#intake?.addRow(run, length + fields.length * (BYTES_PER_VALUE - 4)))
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#results.push({ rows: this.#rows, tag: text })
    this.#rows = []
  }

  handleReadyForQuery(): void {
    this.#intake?.end()
    this.#end(null, this.#results)
  }

  handleError(error: Error): void {
    if (!this.#isOver) this.#intake?.refund()
    this.#end(error, [])
  }

  /** Closes the connection, the only way to be spared the rest. The server stops when it next writes to it. */
  #stopFor(refusal: Error | undefined): void {
    if (!refusal) return
    this.#stream?.destroy()
    this.#results.length = this.#rows.length = 0
    this.#end(refusal, [])
  }

  #end(error: Error | null, results: StepResult[]): void {
    if (this.#isOver) return
    this.#isOver = true
    this.#stream?.off('data', this.#onChunk)
    this.callback(error, results)
  }
}

export function queryTextRows(
  client: pg.PoolClient,
  steps: readonly Step[],
  intake?: Intake,
): Promise<StepResult[]> {
  return new Promise((resolve, reject) => {
    client.query(
      new TextRowsQuery(steps, intake, (error, results) =>
        error ? reject(error) : resolve(results),
      ),
    )
  })
}

/** Like `client.query` for a statement with values, with the `steps` ahead of it in the same round trip. */
export function queryAfter(
  client: pg.PoolClient,
  Query: typeof pg.Query,
  steps: readonly Step[],
  { sql, parameters }: Step,
): Promise<pg.QueryResult> {
  return new Promise((resolve, reject) => {
    const query = new Query(sql, parameters as unknown[], (error, results) =>
      error ? reject(error) : resolve([results as pg.QueryResult].flat().at(-1)!),
    )
    const submitOwn = query.submit.bind(query)
    // Named first: V8 would put a function that is written straight into a property in its old generation.
    const submit = (connection: pg.Connection): void => {
      connection.stream.cork()
      for (const step of steps) {
        connection.parse({ name: '', text: step.sql, types: [] }, true)
        connection.bind({ values: step.parameters as string[] }, true)
        connection.describe({ type: 'P' }, true)
        connection.execute(null, true)
      }
      submitOwn(connection)
      connection.stream.uncork()
    }
    query.submit = submit
    client.query(query)
  })
}
