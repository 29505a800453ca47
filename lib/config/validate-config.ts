import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv'
import addFormats from 'ajv-formats'
import type { Place } from '../api/config.js'
import { InvalidOptionsError, messageOf } from '../api/errors.js'
import { remember } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import type { Extensions } from './extensions.js'
import { holdsRules, looksLikeAccess } from './misplaced-access.js'
import type { Problems } from './problems.js'

const TYPE_NAMES: Record<string, string> = {
  object: 'a map',
  array: 'a list',
  string: 'text',
  integer: 'a whole number',
  boolean: 'true or false',
}

const validators = new WeakMap<Extensions, ValidateFunction>()

/**
 * Holds `{ typograph }` against the shipped JSON Schema.
 * Returns the relations, as `Type.field`, that a mistake puts out of use.
 */
export function validateConfig(
  root: unknown,
  extensions: Extensions,
  at: (...path: string[]) => Place,
  problems: Problems,
): Set<string> {
  const hostKeys = [...extensions.ofHost.keys()].flatMap(({ settings = {} }) =>
    Object.keys(settings),
  )
  const validate = remember(validators, extensions, () => compile(extensions, hostKeys))
  validate(root)
  if (validate.errors?.filter((error) => convertText(root, error)).length) validate(root)

  const brokenRelations = new Set<string>()
  const unusable: string[][] = []
  for (const error of validate.errors ?? []) {
    const path = error.instancePath.split('/').slice(2).map(unescapePointer)
    // There is no telling what the setting of a host's extension guards, so any mistake in it is an error.
    const isHosts = hostKeys.includes(path[0] ?? '')
    if (error.keyword === 'additionalProperties') {
      const key = String(error.params.additionalProperty)
      const value = (error.data as Record<string, unknown>)[key]
      const known = Object.keys((error.parentSchema?.properties ?? {}) as object)
      // A misspelt key around a behavior or access rules would leave rows unguarded.
      const { guardingKeys } = extensions
      const guardingNames = [...guardingKeys.values()].flat()
      const isGuarding =
        isHosts ||
        path[0] === 'tables' ||
        path[0] === 'types' ||
        guardingKeys.has(path[0] ?? '') ||
        holdsBehaviors(value) ||
        looksLikeAccess(key) ||
        holdsRules(value) ||
        guardingNames.some(
          (name) => (key === name ? value : isObject(value) && value[name]) === true,
        )
      const severity = isGuarding ? 'error' : 'warning'
      problems.add(severity, `Unknown key "${key}"${suggest(key, known)}`, at(...path, key))
    } else if (error.keyword === 'enum') {
      // In our own settings, such a value has an error for its type too.
      if (typeof error.data !== 'string' && !isHosts) continue
      const allowed = (error.params.allowedValues as unknown[]).map(String)
      const hint = typeof error.data === 'string' ? suggest(error.data, allowed) : ''
      const message = `"${String(error.data)}" is not one of ${allowed.join(', ')}${hint}`
      problems.add(isHosts ? 'error' : 'warning', message, at(...path))
    } else {
      problems.error(describe(error), at(...path))
      unusable.push(path)
    }
    if (path[0] === 'relations') brokenRelations.add(`${path[1]}.${path[2]}`)
  }
  if (unusable.some(([section = 'schemaFiles']) => section === 'schemaFiles'))
    problems.stopAt('error')
  // With the faulty settings gone, the other checks can run and report too. The errors stop the start after that.
  for (const path of unusable) remove(root, ['typograph', ...path])
  return brokenRelations
}

function compile({ configSchema }: Extensions, hostKeys: readonly string[]): ValidateFunction {
  const lenient = { allowUnionTypes: true, strictTypes: false, strictTuples: false }
  const ajv = new Ajv({ ...lenient, allErrors: true, verbose: true, useDefaults: true })
  addFormats.default(ajv)
  try {
    return ajv.compile(configSchema)
  } catch (error) {
    throw new InvalidOptionsError(
      `An extension's JSON Schema for the setting "${hostKeys.join('" or "')}" is not valid: ${messageOf(error)}`,
    )
  }
}

/** Generated files, and placeholders, give numbers as text. Returns whether the error is mended. */
function convertText(root: unknown, { keyword, params, data, instancePath }: ErrorObject): boolean {
  if (keyword !== 'type' || (typeof data !== 'string' && typeof data !== 'number')) return false
  const expected = String(params.type)
  const text = String(data).trim()
  let value: unknown
  if (expected.includes('integer') && /^\d+$/.test(text)) value = Number(text)
  else if (expected.includes('boolean') && /^(true|false|1|0)$/.test(text))
    value = /true|1/.test(text)
  else return false

  const path = instancePath.split('/').slice(1).map(unescapePointer)
  const parent = path
    .slice(0, -1)
    .reduce((node, key) => (node as Record<string, unknown>)[key], root)
  Object.assign(parent as object, { [path.at(-1)!]: value })
  return true
}

/** Removes the setting at a path. If that leads into a list, the whole list goes. */
function remove(parent: unknown, [key = '', ...rest]: string[]): void {
  if (!isObject(parent)) return
  if (rest.length === 0 || Array.isArray(parent[key])) delete parent[key]
  else remove(parent[key], rest)
}

function describe({ keyword, params, data, message }: ErrorObject): string {
  if (keyword === 'required') return `The key "${String(params.missingProperty)}" is missing`
  if (keyword === 'minItems' || keyword === 'minProperties' || keyword === 'minLength')
    return 'Must not be empty'
  if (keyword !== 'type') return `The value ${message}, but is ${JSON.stringify(data)}`
  const expected = String(params.type).split(',')
  const found = Array.isArray(data) ? 'a list' : isObject(data) ? 'a map' : JSON.stringify(data)
  return `Expected ${expected.map((type) => TYPE_NAMES[type] ?? type).join(' or ')}, but found ${found}`
}

function holdsBehaviors(value: unknown): boolean {
  return isObject(value) && ('behaviors' in value || Object.values(value).some(holdsBehaviors))
}

function unescapePointer(segment: string): string {
  return segment.replaceAll('~1', '/').replaceAll('~0', '~')
}
