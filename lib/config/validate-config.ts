import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv'
import type { Place } from '../api/config.js'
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
  const validate = remember(validators, extensions, () =>
    new Ajv({ allErrors: true, verbose: true, allowUnionTypes: true, strictTypes: false }).compile(
      extensions.configSchema,
    ),
  )
  validate(root)
  if (validate.errors?.filter((error) => convertText(root, error)).length) validate(root)

  const brokenRelations = new Set<string>()
  const unusable: string[][] = []
  for (const error of validate.errors ?? []) {
    const path = error.instancePath.split('/').slice(2).map(unescapePointer)
    if (error.keyword === 'additionalProperties') {
      const key = String(error.params.additionalProperty)
      const value = (error.data as Record<string, unknown>)[key]
      const known = Object.keys(error.parentSchema?.properties as object)
      // A misspelt key around a behavior or access rules would leave rows unguarded.
      const { guardingKeys } = extensions
      const guardingNames = [...guardingKeys.values()].flat()
      const isGuarding =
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
      if (typeof error.data !== 'string') continue
      const allowed = error.params.allowedValues as string[]
      problems.warn(
        `"${error.data}" is not one of ${allowed.join(', ')}${suggest(error.data, allowed)}`,
        at(...path),
      )
    } else {
      problems.error(describe(error), at(...path))
      unusable.push(path)
    }
    if (path[0] === 'relations') brokenRelations.add(`${path[1]}.${path[2]}`)
  }
  if (unusable.some(([section = 'schemaFiles']) => section === 'schemaFiles'))
    problems.stopAt('error')
  // Without them the other checks can still run, and the errors stop the start after that.
  for (const path of unusable) remove(root, ['typograph', ...path])
  return brokenRelations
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

/** Of a list, removes all. */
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
