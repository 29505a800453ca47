import { toArray, type Row } from '../../../lib/toolkit/index.js'
import { textOf } from '../model/tables.js'

const [DEFAULT_LIMIT, MAX_LIMIT] = [100, 500]

export function httpError(statusCode: number, message: string): Error {
  return Object.assign(new Error(message), { statusCode })
}

/** A list's query string. What is wrong with it is a 400. */
export class ListParameters {
  readonly query: Readonly<Row>

  constructor(query: Readonly<Row>) {
    this.query = query
  }

  get page(): number {
    return this.#positive('page', 1)
  }

  get perPage(): number {
    return Math.min(this.#positive('limit', DEFAULT_LIMIT), MAX_LIMIT)
  }

  text(name: string): string {
    const text = textOf(toArray(this.query[name]).at(-1)).trim()
    if (text.includes('\0')) throw httpError(400, `The parameter "${name}" has a NUL character`)
    return text
  }

  /** Separated by commas, or given several times. */
  list(name: string): string[] {
    return toArray(this.query[name])
      .flatMap((text) => textOf(text).split(','))
      .map((entry) => entry.trim())
      .filter(Boolean)
  }

  /** As a filter for `select`, with each column's parameter. */
  filter(parameters: Readonly<Record<string, string>>): Row {
    return Object.fromEntries(
      Object.entries(parameters).flatMap(([column, name]) =>
        this.list(name).length > 0 ? [[column, this.list(name)]] : [],
      ),
    )
  }

  #positive(name: string, fallback: number): number {
    if (this.query[name] === undefined) return fallback
    if (/^[1-9]\d{0,8}$/.test(textOf(this.query[name]))) return Number(this.query[name])
    throw httpError(400, `The parameter "${name}" must be a whole number from 1`)
  }
}

export function unknown(kind: string, name: string, known: Iterable<string>): Error {
  return httpError(
    400,
    `There is no ${kind} "${name.slice(0, 100)}". Choose from ${[...known].join(', ')}`,
  )
}
