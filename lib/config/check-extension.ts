import { distance } from 'fastest-levenshtein'
import { ExtensionError, InvalidOptionsError, messageOf } from '../api/errors.js'
import type { Extension, Provided } from '../api/extension.js'
import { suggest } from '../util/suggest.js'
import { isObject, isPromise } from '../util/type-guards.js'

// A member that is misspelt or of the wrong kind would be passed over, and may be what guards some rows.

type Kind = readonly [description: string, fits: (value: unknown) => boolean]

const isFunction = (value: unknown): boolean => typeof value === 'function'
const mapOf = (fits: Kind[1]) => (value: unknown) =>
  isObject(value) && Object.values(value).every(fits)
const FUNCTION: Kind = ['a function', isFunction]
const FUNCTIONS: Kind = ['an object of functions', mapOf(isFunction)]

const EXTENSION: Record<keyof Extension, Kind> = {
  name: ['text', (value) => typeof value === 'string'],
  settings: ['an object of JSON Schemas', mapOf(isObject)],
  sdl: ['text or a function', (value) => typeof value === 'string' || isFunction(value)],
  provide: FUNCTION,
  advise: FUNCTION,
  command: FUNCTION,
}

const PROVIDED: Record<keyof Provided, Kind> = {
  resolvers: FUNCTIONS,
  transformers: FUNCTIONS,
  comparators: FUNCTIONS,
  behaviors: FUNCTIONS,
  onRead: FUNCTION,
}

export function checkedExtension(given: unknown, label: string): Extension {
  return checked(given, EXTENSION, `The ${label}`)
}

export function checkedProvided(given: unknown, label: string): Provided {
  return checked(given, PROVIDED, `What the ${label} provides`)
}

/** Calls one of an extension's functions. What a host's extension throws gets that extension's name. */
export async function ask<T>(
  label: string | undefined,
  member: string,
  call: () => T,
): Promise<Awaited<T>> {
  try {
    return await call()
  } catch (error) {
    if (!label) throw error
    throw new ExtensionError(`The ${label} failed in ${member}: ${messageOf(error)}`, {
      cause: error,
    })
  }
}

function checked(given: unknown, members: Record<string, Kind>, subject: string): object {
  if (!isObject(given) || isPromise(given))
    throw new InvalidOptionsError(`${subject} must be an object, and not ${describe(given)}`)
  const names = Object.keys(members)
  const prototype = (Object.getPrototypeOf(given) as object | null) ?? Object.prototype
  const isInstance = prototype !== Object.prototype
  for (const name of [
    ...Object.keys(given),
    ...(isInstance ? Object.getOwnPropertyNames(prototype) : []),
  ]) {
    // A class has fields and helpers of its own, so only a name that is nearly one of ours is a mistake there.
    const isSuspect = !isInstance || names.some((known) => distance(known, name) === 1)
    if (names.includes(name) || !isSuspect) continue
    const hint = suggest(name, names) || `. It may have ${names.join(', ')}`
    throw new InvalidOptionsError(`${subject} cannot have the member "${name}"${hint}`)
  }
  for (const [name, [description, fits]] of Object.entries(members)) {
    if (given[name] !== undefined && !fits(given[name]))
      throw new InvalidOptionsError(`${subject} must have ${description} as "${name}"`)
  }
  return given
}

function describe(value: unknown): string {
  if (isFunction(value)) return 'a function'
  return isPromise(value) ? 'a promise' : Array.isArray(value) ? 'a list' : String(value)
}
