import { resolve } from 'node:path'
import type { TypographOptions } from '../../../plugins/typograph.js'
import { CommandError } from '../../api/errors.js'
import type { Row } from '../../api/values.js'
import { own, toArray } from '../../util/collections.js'
import { displayPath } from '../../util/display-path.js'
import { isMisspelling } from '../../util/misspelling.js'
import { isObject, isPlainObject } from '../../util/type-guards.js'
import { GUARD_OPTIONS, OPTIONS } from './option-names.js'
import type { PluginFile } from './plugin-file.js'

/** The options of Mercurius that bring code. It has many more, and ignores what it does not know. */
const MERCURIUS_OPTIONS = ['schema', 'resolvers', 'loaders', 'context', 'validationRules']

/** The options whose entries add up when several files have them. */
const LISTS = ['extensions', 'mercurius.schema']

/** The options of all files as one object, with the extensions that they export among them. */
export function joinOptions(files: readonly PluginFile[]): TypographOptions {
  let joined: Readonly<Row> = {}
  for (const [index, { path, options, extensions }] of files.entries()) {
    // One `authorize` or `sessionSettings` must not silently take the place of another.
    const refuse = (keys: readonly string[]): never => {
      const other = files.slice(0, index).find((file) => valueAt(file.options, keys) !== undefined)
      throw new CommandError(`${other?.path} and ${path} both set the option "${keys.join('.')}"`)
    }
    joined = merge(merge(joined, options, refuse), { extensions }, refuse)
  }
  const hasExtensions = toArray(joined.extensions).length > 0
  for (const file of files) checkNames(file, hasExtensions)
  return joined
}

function merge(
  earlier: Readonly<Row>,
  later: Readonly<Row>,
  refuse: (keys: readonly string[]) => never,
  above: readonly string[] = [],
): Row {
  const merged = { ...earlier }
  for (const [key, value] of Object.entries(later)) {
    const [keys, present] = [[...above, key], own(earlier, key)]
    if (value === undefined || value === present) continue
    if (present === undefined) merged[key] = value
    else if (LISTS.includes(keys.join('.')))
      merged[key] = [...new Set([present, value].flatMap(toArray))]
    else if (isPlainObject(present) && isPlainObject(value))
      merged[key] = merge(present, value, refuse, keys)
    else refuse(keys)
  }
  return merged
}

function valueAt(options: unknown, keys: readonly string[]): unknown {
  return keys.reduce((value, key) => (isObject(value) ? own(value, key) : undefined), options)
}

function checkNames({ path, options }: PluginFile, hasExtensions: boolean): void {
  const refuse = (name: string, meant: string): never => {
    throw new CommandError(`${path}: There is no option "${name}". Did you mean "${meant}"?`)
  }
  for (const name of Object.keys(options)) {
    if (OPTIONS.includes(name)) continue
    const meant = OPTIONS.find((known) => isMisspelling(name, known))
    if (meant) refuse(name, meant)
    if (name === 'resolvers' || name === 'schema') refuse(name, `mercurius.${name}`)
    // PostGraphile's name for it.
    if (name === 'pgSettings') refuse(name, 'sessionSettings')
    const value = options[name]
    const nested = GUARD_OPTIONS.find(
      (guard) => isObject(value) && guard in value && !(guard in options),
    )
    if (nested && (!hasExtensions || nested === 'sessionSettings'))
      refuse(`${name}.${nested}`, nested)
    // An extension is given all options, and may read some of its own.
    if (!hasExtensions) console.error(`${path}: There is no option "${name}", so it does nothing`)
  }

  const { mercurius = {} } = options
  if (!isObject(mercurius))
    throw new CommandError(`${path}: The option "mercurius" must be an object`)
  for (const name of Object.keys(mercurius)) {
    if (name !== 'prefix' && OPTIONS.includes(name)) refuse(`mercurius.${name}`, name)
    const meant = MERCURIUS_OPTIONS.find((known) => isMisspelling(name, known))
    if (meant) refuse(`mercurius.${name}`, `mercurius.${meant}`)
  }
}

/** The command's arguments choose the site, so options that are meant for another one must not be used on it. */
export function assertSameSite(options: TypographOptions, chosenFile: string): void {
  const { config, configFile = chosenFile } = options
  if (config !== undefined)
    throw new CommandError(
      'A --plugin file sets the option "config", but commands read the settings from a file. Move them there, and name it with --config',
    )
  if (resolve(configFile) !== chosenFile)
    throw new CommandError(
      `A --plugin file sets the option "configFile" to ${configFile}, but the command works on ${displayPath(chosenFile)}. Add --config ${configFile}, or remove the option`,
    )
}
