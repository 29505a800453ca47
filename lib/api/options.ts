import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import { RepositoryError } from './errors.js'

/** A misspelt option would be taken for one that was left out, such as a missing `where`. */
export function assertKnownOptions(call: string, options: unknown, known: readonly string[]): void {
  if (!isObject(options)) throw new RepositoryError(`The options of ${call} must be an object`)
  const unknown = Object.keys(options).find((name) => !known.includes(name))
  if (unknown === undefined) return
  const hint = suggest(unknown, known) || `. It takes ${known.join(', ')}`
  throw new RepositoryError(`${call} has no option "${unknown}"${hint}`)
}
