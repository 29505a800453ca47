import type { Connection, FieldPacket, Query } from 'mysql2'
import { toError } from '../../../api/errors.js'
import { sizeOfRow, type Intake } from '../../../database/intake.js'
import { errorCodes } from '../sql/error-codes.js'
import type { Answer, Command } from './command.js'
import { onEachRow, socketOf } from './mysql2-internals.js'
import { cannotPrepare, type PreparedStatements } from './prepared-statements.js'

type Settle = (error: Error | null, result: unknown, fields?: FieldPacket[]) => void

/** Puts commands on one connection, as text or prepared, and gathers their answers. */
export class QuerySender {
  readonly #raw: Connection
  readonly #prepared: PreparedStatements | undefined
  #reject: ((error: Error) => void) | undefined
  /** Of the commands that are on their way. */
  #intake: Intake | undefined

  constructor(raw: Connection, prepared?: PreparedStatements) {
    this.#raw = raw
    this.#prepared = prepared
    // Ahead of the parser, which would collect a row of any size.
    socketOf(raw).prependListener('data', ({ length }: Buffer) =>
      this.#stopFor(this.#intake?.addChunk(length)),
    )
  }

  /** Fails the running commands. `mysql2` does not, if the connection is lost while it gives rows one by one. */
  fail(error: Error): void {
    const reject = this.#reject
    this.#reject = this.#intake = undefined
    reject?.(error)
  }

  /** Waits for all answers, even after an error, so that the connection is idle afterwards. */
  send(commands: readonly Command[], intake?: Intake): Promise<Answer[]> {
    return new Promise((resolve, reject) => {
      this.#reject = reject
      this.#intake = intake
      const answers = new Array<Answer>(commands.length)
      let failure: Error | undefined
      let awaited = 1

      const arrive = (): void => {
        if (--awaited > 0 || this.#reject !== reject) return
        if (failure) {
          intake?.refund()
          return this.fail(failure)
        }
        this.#reject = this.#intake = undefined
        intake?.end()
        resolve(answers)
      }
      const start = (command: Command, place: number): void => {
        const way = this.#prepared?.wayFor(command) ?? 'query'
        awaited += way === 'examine' ? 2 : 1
        this.#start(command, way === 'execute', (error, result, fields) => {
          if (!error) {
            answers[place] = result as Answer
            if (fields) command.onColumnTypes?.(fields.map(typeOf))
          } else if (way === 'execute' && cannotPrepare(error)) {
            this.#prepared?.turnOff()
            // Among several, it would now run out of its turn.
            if (commands.length === 1) start(command, place)
            else failure ??= error
          } else if (errorCodes.failureOf(error) === 'outage') this.fail(error)
          else failure ??= error
          arrive()
        })
        if (way === 'examine') this.#prepared?.examine(command.sql, arrive)
      }

      // `mysql2` writes the first at once, and the others in its next tick.
      const socket = commands.length > 1 ? socketOf(this.#raw) : undefined
      socket?.cork()
      commands.forEach(start)
      if (socket) process.nextTick(() => socket.uncork())
      arrive()
    })
  }

  #start(command: Command, isPrepared: boolean, settle: Settle): void {
    const options = { sql: command.sql, rowsAsArray: command.takesTextRows ?? false }
    const values = command.parameters as never[]
    const callback = this.#intake && command.takesTextRows ? undefined : settle
    try {
      const started = isPrepared
        ? this.#raw.execute(options, values, callback)
        : this.#raw.query(options, values, callback)
      if (!callback) this.#collect(started, command, settle)
    } catch (error) {
      settle(toError(error), undefined)
    }
  }

  /** Takes a command's rows one by one. Given a callback, `mysql2` would collect them all, whatever their size. */
  #collect(started: Query, { runOf }: Command, settle: Settle): void {
    const rows: unknown[][] = []
    let fields: FieldPacket[] | undefined
    let isOver = false
    const end = (error?: Error): void => {
      if (isOver) return
      isOver = true
      settle(error ?? null, rows, fields)
    }
    const onRow = (row: unknown[]): void => {
      const intake = this.#intake
      if (!intake) return
      rows.push(row)
      this.#stopFor(intake.addRow(runOf?.(row) ?? 0, sizeOfRow(row, row.length)))
    }
    started.on('fields', (given: FieldPacket[]) => (fields = given))
    onEachRow(started.on('error', end).on('end', end), onRow)
  }

  #stopFor(refusal: Error | undefined): void {
    if (!refusal) return
    // `destroy` only ends our half of the socket, and the server would go on sending.
    this.#raw.destroy()
    socketOf(this.#raw).destroy()
    this.fail(refusal)
  }
}

const typeOf = ({ columnType }: FieldPacket): number => columnType ?? 0
