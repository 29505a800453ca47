import { readFileSync } from 'node:fs'
import { InvalidOptionsError, codeOf } from '../api/errors.js'

/** `ssl-mode`, `ssl_mode` and `sslMode` are one parameter, and `VERIFY_CA` is `verify-ca`. */
export const plainSpelling = (text: string): string => text.toLowerCase().replace(/[-_ ]/g, '')

type Entry = [name: string, value: string, encodedValue: string]

/** The parameters of a database URL. Each is taken by whoever understands it, and the rest are named. */
export class UrlParameters {
  /** The URL without them. */
  readonly base: string
  #entries: Entry[]

  constructor(url: string) {
    // Not with `URL`, which refuses `postgres://user@/database?host=/run/postgresql`.
    const start = url.includes('?') ? url.indexOf('?') : url.length
    this.base = url.slice(0, start)
    const query = url.slice(start + 1).replace(/#.*/, '')
    // A URL that was copied from a page, or added to, may have `&amp;` or a second `?`.
    this.#entries = query
      .split(/&amp;|&|\?(?=[\w-]+=)/)
      .flatMap((pair) =>
        [...new URLSearchParams(pair)].map(([name, value]): Entry => [
          name,
          value,
          pair.slice(pair.indexOf('=') + 1),
        ]),
      )
  }

  /** Reads a parameter and leaves it in place. */
  peek(name: string): string | undefined {
    return this.#entries.findLast(([other]) => other === name)?.[1]
  }

  /** Every value under these names, however they are spelt. */
  takeAll(...names: string[]): Entry[] {
    const wanted = names.map(plainSpelling)
    const taken = this.#entries.filter(([name]) => wanted.includes(plainSpelling(name)))
    this.#entries = this.#entries.filter((entry) => !taken.includes(entry))
    return taken
  }

  take(...names: string[]): string | undefined {
    return this.takeAll(...names).at(-1)?.[1]
  }

  /** The contents of the file that a parameter names. */
  takeFile(...names: string[]): Buffer | undefined {
    const [name, path] = this.takeAll(...names).at(-1) ?? []
    return path ? readParameterFile(name!, path) : undefined
  }

  /** `base` with just these parameters, spelt as they are given here. */
  urlWith(names: readonly string[]): string {
    const pairs = names.flatMap((name) =>
      this.takeAll(name).map(([, value, encoded]) => `${name}=${value && encoded}`),
    )
    return pairs.length > 0 ? `${this.base}?${pairs.join('&')}` : this.base
  }

  /** Names what nobody has taken. Throws if that may be a demand for TLS, unless the URL settles that elsewhere. */
  reportRest(isTlsSettled: boolean, warn: (message: string) => void): void {
    // What does not look like a name may be the end of a password.
    const names = this.#entries.map(([name]) => (/^[\w.[\]-]+$/.test(name) ? name : '…'))
    const demand = names.find((name) => /ssl|tls|encrypt|secure|cert/i.test(name))
    if (demand && !isTlsSettled) {
      throw new InvalidOptionsError(
        `The parameter "${demand}" of the database URL is not understood, and may ask for TLS. Use sslmode, sslrootcert, sslcert and sslkey`,
      )
    }
    for (const name of names)
      warn(`The parameter "${name}" of the database URL is not understood, and has no effect`)
  }
}

export function readParameterFile(name: string, path: string): Buffer {
  try {
    return readFileSync(path)
  } catch (error) {
    throw new InvalidOptionsError(
      `Cannot read the file in the parameter "${name}" of the database URL: ${codeOf(error)} for ${path.slice(0, 200)}`,
    )
  }
}
