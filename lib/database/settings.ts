import type { Value } from '../api/values.js'
import { forbidden } from '../api/write-error.js'
import { isObject } from '../util/type-guards.js'

/** Settings of the database's session, for the statements of one request. */
export interface Settings {
  /** Each name and then its value. */
  readonly parameters: readonly string[]
}

/** Checks what `sessionSettings` has returned. Undefined for none. `needsRole` where the policies would not bind the request without one. */
export function toSettings(given: unknown, needsRole: () => boolean): Settings | undefined {
  if (given === undefined || given === null) return undefined
  if (!isObject(given) || given instanceof Map)
    throw new TypeError('sessionSettings must return an object or nothing')
  const parameters: string[] = []
  for (const [name, value] of Object.entries(given)) {
    const isRole = name.toLowerCase() === 'role'
    if (value === undefined || value === null) {
      // As from `request.user?.role` for a visitor, who would see every row.
      if (isRole && needsRole()) throw forbidden('The request has no database role')
      continue
    }
    if (!['string', 'number', 'bigint', 'boolean'].includes(typeof value))
      throw new TypeError(`The session setting "${name}" must be text, a number or a boolean`)
    // PostgreSQL takes that for the connection's own user, who may well own the tables.
    if (isRole && value === 'none') throw forbidden('There is no role "none"')
    parameters.push(name, (value as Value).toString())
  }
  return parameters.length > 0 ? { parameters } : undefined
}

export function areSameSettings(a: Settings | undefined, b: Settings | undefined): boolean {
  return JSON.stringify(a?.parameters) === JSON.stringify(b?.parameters)
}
