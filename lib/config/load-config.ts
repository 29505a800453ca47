import { dirname, resolve } from 'node:path'
import type { Languages } from '../api/built-in.js'
import type { CoreConfig, KeyPath, Place, SiteConfig } from '../api/config.js'
import { InvalidOptionsError } from '../api/errors.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import type { Extensions } from './extensions.js'
import { reportMisplacedAccess } from './misplaced-access.js'
import type { Problems } from './problems.js'
import { validateConfig } from './validate-config.js'
import { placeAt } from './yaml-file.js'

export interface ConfigSource<Config = CoreConfig> {
  /** A YAML file with a top-level `typograph` key. Paths in it are relative to the file. */
  configFile?: string
  /** That key's value. Paths in it are relative to the working directory. */
  config?: Config
}

export interface LoadedConfig extends SiteConfig {
  readonly extensions: Extensions
  readonly languages: Languages | undefined
  readonly hasSkippedImports: boolean
  /** Relations, as `Type.field`, whose settings have a mistake that is already reported. */
  readonly brokenRelations: ReadonlySet<string>
}

/** For each section, how many levels of maps it has that may be left empty. */
const SECTION_DEPTHS = {
  access: 1,
  tableMapping: 1,
  relations: 3,
  types: 1,
  fieldTransforms: 2,
  pagination: 1,
  sorting: 1,
  limits: 1,
  mutationMapping: 1,
  tables: 2,
}

export function loadConfig(
  { configFile, config }: ConfigSource,
  extensions: Extensions,
  problems: Problems,
): LoadedConfig {
  if ((configFile === undefined) === (config === undefined)) {
    throw new InvalidOptionsError('Pass exactly one of the options "configFile" and "config"')
  }
  if (configFile !== undefined && typeof configFile !== 'string') {
    throw new InvalidOptionsError('The option "configFile" must be a path')
  }
  const file = configFile === undefined ? undefined : resolve(configFile)
  const { content: root, hasSkippedImports } = file
    ? extensions.files.readSite(file, problems)
    : { content: { typograph: structuredClone(config) }, hasSkippedImports: false }
  const at = (...path: KeyPath): Place => ({
    file,
    ...placeAt(root, ['typograph', ...path]),
    key: ['typograph', ...path].join('.'),
  })

  const settings = isObject(root) ? root.typograph : undefined
  if (settings === undefined) {
    const near = Object.keys(root ?? {}).find((key) => suggest(key, ['typograph']))
    problems.error(`There is no top-level "typograph" key${near ? `, only "${near}"` : ''}`, {
      file,
    })
    problems.stopAt('error')
  } else if (isObject(settings)) {
    for (const [key, depth] of Object.entries(SECTION_DEPTHS)) fillEmptyMaps(settings, key, depth)
    for (const [key, schema] of extensions.all.flatMap((extension) =>
      Object.entries(extension.settings ?? {}),
    ))
      fillEmptyMaps(settings, key, depthOf(schema))
  }
  reportMisplacedAccess(
    root,
    (path) => ({ file, ...placeAt(root, path), key: path.join('.') }),
    problems,
  )
  const brokenRelations = validateConfig({ typograph: settings }, extensions, at, problems)

  const loaded = {
    settings: settings as CoreConfig,
    extensions,
    directory: file ? dirname(file) : process.cwd(),
    file,
    site: root as Record<string, unknown>,
    hasSkippedImports,
    brokenRelations,
    at,
  }
  const languages = extensions.all
    .map((extension) => extension.languages?.(loaded, problems))
    .find(Boolean)
  return { ...loaded, languages }
}

/** YAML reads a key with nothing under it as null, and PHP writes an empty map as a list. */
function fillEmptyMaps(parent: Record<string, unknown>, key: string, depth: number): void {
  const value = parent[key]
  if (value === null || (Array.isArray(value) && value.length === 0)) {
    parent[key] = {}
  } else if (isObject(value) && depth > 1) {
    for (const child of Object.keys(value)) fillEmptyMaps(value, child, depth - 1)
  }
}

/** How many levels of maps with fixed names a JSON Schema describes. */
function depthOf({
  type,
  properties = {},
}: {
  type?: unknown
  properties?: Record<string, object>
}): number {
  return type === 'object' ? 1 + Math.max(0, ...Object.values(properties).map(depthOf)) : 0
}
