// All that we use of `pg` beyond its documentation. `test/lib/internals.test.js` fails when it changes.

import type { Duplex } from 'node:stream'
import type pg from 'pg'
import utils from 'pg/lib/utils'
import { BYTES_PER_VALUE, Intake } from '../../database/intake.js'
import type { PreparedQuery, QueryRun } from '../../database/prepared-query.js'
import { setLocally } from './session-settings.js'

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

type TextRow = (string | null)[]

/**
 * Runs a statement once for each set of parameters, in one round trip, and collects the rows as the
 * server sent them. `pg` would look up a parser for every column and build an object for every
 * row, which is most of its work on a large result.
 */
class TextRowsQuery implements pg.Submittable {
  readonly name: string | undefined
  readonly text: string
  readonly #runs: readonly QueryRun[]
  readonly #isPrepared: boolean
  readonly #onColumnTypes: PreparedQuery['onColumnTypes']
  readonly #results: TextRow[][] = []
  #rows: TextRow[] = []
  readonly #intake: Intake | undefined
  #stream: Duplex | undefined
  #isOver = false
  /** `pg` wraps this if its pool has a `query_timeout`. */
  callback: (error: Error | null, results: TextRow[][]) => void

  constructor(
    { name, text, isPrepared, onColumnTypes }: TextRowsRequest,
    runs: readonly QueryRun[],
    callback: TextRowsQuery['callback'],
  ) {
    this.name = name
    this.text = text
    this.#runs = runs
    this.#isPrepared = isPrepared
    this.#onColumnTypes = onColumnTypes
    this.#intake = Intake.of(runs)
    this.callback = callback
  }

  submit(connection: pg.Connection): void {
    // Ahead of the parser, which would collect a row of any size.
    if (this.#intake) this.#stream = connection.stream.prependListener('data', this.#onChunk)
    connection.stream.cork()
    for (const [index, { parameters, settings }] of this.#runs.entries()) {
      // The settings last until the Sync below ends the implicit transaction. They are sent before the
      // statement is parsed, because parsing already checks the rights of the role that they may set.
      if (settings) {
        if (index === 0 || !this.name)
          connection.parse({ name: '', text: setLocally(settings), types: [] }, true)
        connection.bind({ values: settings.parameters as string[] }, true)
        connection.execute(null, true)
      }
      if (!this.#isPrepared && (index === 0 || (settings && !this.name)))
        connection.parse({ name: this.name ?? '', text: this.text, types: [] }, true)
      connection.bind({ statement: this.name, values: parameters as string[] }, true)
      // Only when it is parsed: the server refuses to run a prepared statement whose types have changed.
      if (index === 0 && !this.#isPrepared && this.#onColumnTypes)
        connection.describe({ type: 'P' }, true)
      connection.execute(null, true)
    }
    connection.sync()
    connection.stream.uncork()
  }

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    this.#onColumnTypes?.(fields.map(({ dataTypeID }) => dataTypeID))
  }

  readonly #onChunk = (chunk: Buffer): void => this.#stopFor(this.#intake?.addChunk(chunk.length))

  handleDataRow({ fields, length }: { fields: TextRow; length: number }): void {
    if (this.#isOver) return
    this.#rows.push(fields)
    // With settings, each run gives two results.
    const run = this.#results.length >> (this.#runs[0]!.settings ? 1 : 0)
    // The message has four bytes for the length of each value.
    this.#stopFor(this.#intake?.addRow(run, length + fields.length * (BYTES_PER_VALUE - 4)))
  }

  handleCommandComplete(): void {
    this.#results.push(this.#rows)
    this.#rows = []
  }

  handleReadyForQuery(): void {
    const hasSettings = this.#runs[0]!.settings !== undefined
    this.#intake?.end()
    this.#end(
      null,
      hasSettings ? this.#results.filter((_, index) => index % 2 === 1) : this.#results,
    )
  }

  handleError(error: Error): void {
    this.#end(error, [])
  }

  /** Closes the connection, the only way to be spared the rest. The server stops when it next writes to it. */
  #stopFor(refusal: Error | undefined): void {
    if (!refusal) return
    this.#stream?.destroy()
    this.#results.length = this.#rows.length = 0
    this.#end(refusal, [])
  }

  #end(error: Error | null, results: TextRow[][]): void {
    if (this.#isOver) return
    this.#isOver = true
    this.#stream?.off('data', this.#onChunk)
    this.callback(error, results)
  }
}

export interface TextRowsRequest extends Pick<PreparedQuery, 'onColumnTypes'> {
  readonly name: string | undefined
  readonly text: string
  /** Whether the connection knows the statement by its name. */
  readonly isPrepared: boolean
  readonly runs: readonly QueryRun[]
}

export function queryTextRows(
  client: pg.PoolClient,
  request: TextRowsRequest,
): Promise<TextRow[][]> {
  return new Promise((resolve, reject) => {
    // Before anything is written, since a value may be one that cannot be sent.
    const runs = request.runs.map(({ parameters, settings, meter }) => ({
      parameters: parameters.map((value) => utils.prepareValue(value)),
      settings,
      meter,
    }))
    client.query(
      new TextRowsQuery(request, runs, (error, results) =>
        error ? reject(error) : resolve(results),
      ),
    )
  })
}
