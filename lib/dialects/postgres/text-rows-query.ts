import pg from 'pg'
import utils from 'pg/lib/utils'

type TextRow = (string | null)[]

/**
 * Runs a statement once for each set of parameters, in one round trip, and collects the rows as the
 * server sent them. `pg` would look up a parser for every column and build an object for every
 * row, which is most of its work on a large result.
 */
class TextRowsQuery implements pg.Submittable {
  readonly name: string | undefined
  readonly text: string
  readonly #runs: readonly (readonly unknown[])[]
  readonly #isPrepared: boolean
  readonly #results: TextRow[][] = []
  #rows: TextRow[] = []
  /** `pg` wraps this if its pool has a `query_timeout`. */
  callback: (error: Error | null, results: TextRow[][]) => void

  constructor(
    { name, text, runs, isPrepared }: TextRowsRequest,
    callback: TextRowsQuery['callback'],
  ) {
    this.name = name
    this.text = text
    this.#runs = runs
    this.#isPrepared = isPrepared
    this.callback = callback
  }

  submit(connection: pg.Connection): void {
    connection.stream.cork()
    if (!this.#isPrepared)
      connection.parse({ name: this.name ?? '', text: this.text, types: [] }, true)
    for (const values of this.#runs) {
      connection.bind({ statement: this.name, values: values as string[] }, true)
      connection.execute(null, true)
    }
    connection.sync()
    connection.stream.uncork()
  }

  handleDataRow({ fields }: { fields: TextRow }): void {
    this.#rows.push(fields)
  }

  handleCommandComplete(): void {
    this.#results.push(this.#rows)
    this.#rows = []
  }

  handleReadyForQuery(): void {
    this.callback(null, this.#results)
  }

  handleError(error: Error): void {
    this.callback(error, [])
  }
}

export interface TextRowsRequest {
  readonly name: string | undefined
  readonly text: string
  /** Whether the connection knows the statement by its name. */
  readonly isPrepared: boolean
  readonly runs: readonly (readonly unknown[])[]
}

export function queryTextRows(
  client: pg.PoolClient,
  request: TextRowsRequest,
): Promise<TextRow[][]> {
  return new Promise((resolve, reject) => {
    // Before anything is written, since a value may be one that cannot be sent.
    const runs = request.runs.map((values) => values.map((value) => utils.prepareValue(value)))
    client.query(
      new TextRowsQuery({ ...request, runs }, (error, results) =>
        error ? reject(error) : resolve(results),
      ),
    )
  })
}
