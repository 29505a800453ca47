import type { Connection, FieldPacket, PrepareStatementInfo } from 'mysql2'
import type { Command } from './command.js'

/** The server has one limit for all its clients. Statements beyond these are sent as text. */
const MAX_STATEMENTS = 50

/** Unknown statement, not supported, too many, and out of date. */
const CANNOT_PREPARE = new Set([1243, 1295, 1461, 1615])

export const cannotPrepare = (error: unknown): boolean =>
  CANNOT_PREPARE.has((error as { errno?: number }).errno ?? 0)

type Fits = (value: unknown) => boolean

/** Decides which of a connection's commands go as prepared statements. `mysql2` keeps the statements themselves. */
export class PreparedStatements {
  readonly #raw: Connection
  readonly #castsParameters: boolean
  /** By their text, with a test for each parameter if the server casts them. `false` for one that stays text. */
  readonly #known = new Map<string, readonly Fits[] | boolean>()
  #isOff = false

  constructor(raw: Connection, { castsParameters }: { castsParameters: boolean }) {
    this.#raw = raw
    this.#castsParameters = castsParameters
  }

  turnOff(): void {
    this.#isOff = true
  }

  /** `examine` for one that goes as text this time, and is to be passed to the method of that name. */
  wayFor({ sql, parameters, isWorthPreparing }: Command): 'execute' | 'query' | 'examine' {
    if (this.#isOff || !isWorthPreparing || !parameters.every(isPlain)) return 'query'
    const known = this.#known.get(sql)
    if (known === undefined) {
      if (this.#known.size >= MAX_STATEMENTS) return 'query'
      this.#known.set(sql, !this.#castsParameters)
      return this.#castsParameters ? 'examine' : 'execute'
    }
    const fits =
      typeof known === 'boolean' ? known : known.every((test, place) => test(parameters[place]))
    return fits ? 'execute' : 'query'
  }

  /** Asks the server to which types it would cast the statement's parameters. */
  examine(sql: string, done: () => void): void {
    this.#raw.prepare(sql, (error, statement) => {
      if (!error) {
        const { parameters } = statement as PrepareStatementInfo & { parameters: FieldPacket[] }
        this.#known.set(sql, parameters.map(testFor))
        statement.close()
      }
      done()
    })
  }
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

const BIGINT = 8
/** From mediumtext to varchar. */
const TEXTS = [250, 251, 252, 253]
const BINARY_CHARSET = 63
const UNSIGNED_FLAG = 32
const ASCII = /^\p{ASCII}*$/u

/**
 * Whether a value comes through the cast unchanged, and so compares as it would in the statement's text. A time
 * may lose digits, and other text than ASCII is converted to the character set of its column.
 */
function testFor({ columnType = 0, characterSet, flags }: FieldPacket): Fits {
  if (columnType === BIGINT) {
    const least = Number(flags) & UNSIGNED_FLAG ? 0 : -Infinity
    return (value) => value === null || (typeof value === 'number' && value >= least)
  }
  if (TEXTS.includes(columnType) && characterSet !== BINARY_CHARSET)
    return (value) => value === null || (typeof value === 'string' && ASCII.test(value))
  return (value) => value === null
}
