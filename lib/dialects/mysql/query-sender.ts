import { LRUCache } from 'lru-cache'
import type { Connection, FieldPacket, Query, QueryError, ResultSetHeader } from 'mysql2'
import { toError } from '../../api/errors.js'
import type { Dialect } from '../../database/dialect.js'
import { Intake, sizeOfRow } from '../../database/intake.js'
import type { PreparedQuery, QueryRun } from '../../database/prepared-query.js'
import { socketOf } from './socket.js'

/** The server has one limit for all its clients. Statements beyond these are sent as text. */
const MAX_PREPARED_STATEMENTS = 50

/** Unknown statement, not supported, too many, and out of date. */
const CANNOT_PREPARE = new Set([1243, 1295, 1461, 1615])

export interface SenderTraits extends Pick<Dialect, 'withSettings'> {
  readonly prepares?: boolean
}

type Answer = unknown[] | ResultSetHeader

type Settle = (
  error: (Partial<QueryError> & Error) | null,
  result: unknown,
  fields?: FieldPacket[],
) => void

/** Puts queries on one connection: as text or prepared, and several runs as one statement. */
export class QuerySender {
  readonly #raw: Connection
  readonly #withSettings: SenderTraits['withSettings']
  readonly #prepared = new Set<string>()
  #prepares: boolean
  #reject: ((error: Error) => void) | undefined
  #onChunk: ((bytes: number) => void) | undefined

  constructor(raw: Connection, { withSettings, prepares = false }: SenderTraits) {
    this.#raw = raw
    this.#withSettings = withSettings
    this.#prepares = prepares
    // Ahead of the parser, which would collect a row of any size.
    socketOf(raw).prependListener('data', ({ length }: Buffer) => this.#onChunk?.(length))
  }

  /** Fails the running query. `mysql2` does not, if the connection is lost while it gives rows one by one. */
  fail(error: Error): void {
    this.#reject?.(error)
  }

  send(query: PreparedQuery, text: string): Promise<Answer> {
    return query.runs ? this.#sendRuns(query, query.runs) : this.#sendOne(query, text)
  }

  #sendOne(query: PreparedQuery, text: string): Promise<Answer> {
    const options = { sql: text, rowsAsArray: query.takesTextRows ?? false }
    const values = query.parameters as never[]
    const intake = query.takesTextRows ? Intake.of(query.runs ?? [query]) : undefined
    return new Promise((resolve, reject) => {
      this.#reject = reject
      const start = (method: 'query' | 'execute'): void => {
        const settle: Settle = (error, result, fields) => {
          if (method === 'execute' && CANNOT_PREPARE.has(error?.errno ?? 0)) {
            this.#prepares = false
            return start('query')
          }
          this.#reject = undefined
          if (error) return reject(error)
          if (fields) query.onColumnTypes?.(fields.slice(query.runs ? 1 : 0).map(typeOf))
          resolve(result as Answer)
        }
        const send = (callback?: Settle): Query =>
          method === 'execute'
            ? this.#raw.execute(options, values, callback)
            : this.#raw.query(options, values, callback)
        if (intake) this.#collect(send, intake, query, settle)
        else send(settle)
      }
      start(this.#mayPrepare(query) ? 'execute' : 'query')
    })
  }

  /** Takes a command's rows one by one. Given a callback, `mysql2` would collect them all, whatever their size. */
  #collect(send: () => Query, intake: Intake, { runs }: PreparedQuery, settle: Settle): void {
    const raw = this.#raw
    const rows: unknown[][] = []
    let fields: FieldPacket[] | undefined
    let isOver = false
    const end = (error?: Error): void => {
      if (isOver) return
      isOver = true
      this.#onChunk = undefined
      if (error) rows.length = 0
      else intake.end()
      settle(error ?? null, rows, fields)
    }
    const stopFor = (refusal: Error | undefined): void => {
      if (!refusal) return
      // `destroy` only ends our half of the socket, and the server would go on sending.
      raw.destroy()
      socketOf(raw).destroy()
      end(refusal)
    }
    const onRow = (row: unknown[]): void => {
      if (isOver) return
      rows.push(row)
      stopFor(intake.addRow(runs ? Number(row[0]) : 0, sizeOfRow(row, row.length)))
    }

    // V8 puts a function that is written straight into a property in its old generation. From there it would
    // keep the rows from the young collector, so this one gets a name first.
    const onChunk = (bytes: number): void => stopFor(intake.addChunk(bytes))
    this.#onChunk = onChunk
    try {
      const command = send()
      command.on('fields', (given: FieldPacket[]) => (fields = given))
      onEachRow(command.on('error', end).on('end', end), onRow)
    } catch (error) {
      end(toError(error))
    }
  }

  #mayPrepare({ sql, parameters, statementName, takesTextRows, needs }: PreparedQuery): boolean {
    // MariaDB rewrites a derived table on its first run, and has a history of faults on the second.
    if (!this.#prepares || !statementName || !takesTextRows || needs?.hasDerivedTables) return false
    if (!parameters.every(isPlain)) return false
    if (this.#prepared.size < MAX_PREPARED_STATEMENTS) this.#prepared.add(sql)
    return this.#prepared.has(sql)
  }

  /** As one union, in which each row starts with the number of its run. A part that has a LIMIT keeps its order. */
  async #sendRuns(query: PreparedQuery, runs: readonly QueryRun[]): Promise<unknown[][][]> {
    const { bareSql = query.sql, needs, deadline } = query
    const union = (): string => unionOf(bareSql, runs.length)
    const sql = (unions.memo(query.sql)[runs.length] ??=
      this.#withSettings?.(union(), needs)(deadline?.remainingMs) ?? union())
    const parameters = runs.flatMap((run) => run.parameters)
    const rows = (await this.#sendOne({ ...query, sql, parameters }, sql)) as unknown[][]
    const results = runs.map((): unknown[][] => [])
    for (const row of rows) results[Number(row.shift())]!.push(row)
    return results
  }
}

/** As `command.on('result', onRow)`, but without Node's `emit`, which makes a read of many rows a tenth slower. */
function onEachRow(command: Query, onRow: (row: unknown[]) => void): void {
  const emit = command.emit.bind(command)
  // Named first, for the same reason as `onChunk` above.
  const emitDirectly = (event: string, value: unknown[]): boolean =>
    event === 'result' ? (onRow(value), true) : emit(event, value)
  command.emit = emitDirectly
}

const typeOf = ({ columnType }: FieldPacket): number => columnType ?? 0

const unions = new LRUCache<string, string[]>({ max: 100, memoMethod: () => [] })

/** What stands before the first column of each of our reads: a hint and a modifier may follow SELECT. */
const START = /^select (\/\*\+ [^*]*\*\/ )?(straight_join )?/

function unionOf(select: string, count: number): string {
  const part = (run: number): string => `(${select.replace(START, `$&${run} as run, `)})`
  return Array.from({ length: count }, (_, run) => part(run)).join(' union all ')
}

/** Lists and unquoted values are written into the text. */
function isPlain(value: unknown): boolean {
  return (
    typeof value === 'string' ||
    value === null ||
    Number.isSafeInteger(value) ||
    Buffer.isBuffer(value)
  )
}
