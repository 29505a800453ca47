import { dirname, resolve } from 'node:path'
import { InvalidOptionsError } from '../errors.js'
import { isObject } from '../objects.js'
import { suggest, type Place, type Problems } from './problems.js'
import { readSiteFile } from './site-file.js'
import type { TypographConfig } from './types.js'
import { validateConfig } from './validate-config.js'
import { placeAt, type KeyPath } from './yaml-file.js'

export interface ConfigSource {
  /** A YAML file with a top-level `typograph` key. Paths in it are relative to the file. */
  configFile?: string
  /** That key's value. Paths in it are relative to the working directory. */
  config?: TypographConfig
}

export interface LoadedConfig {
  readonly settings: TypographConfig
  readonly file: string | undefined
  readonly directory: string
  /** The whole file, with the keys that TYPO3 keeps beside ours. */
  readonly site: Readonly<Record<string, unknown>>
  readonly hasSkippedImports: boolean
  /** Relations, as `Type.field`, whose settings have a mistake that is already reported. */
  readonly brokenRelations: ReadonlySet<string>
  /** Where a setting stands, by its path below `typograph`. */
  readonly at: (...path: KeyPath) => Place
}

/** For each section, how many levels of maps it has that may be left empty. */
const SECTION_DEPTHS = {
  tableMapping: 1,
  relations: 3,
  fieldTransforms: 2,
  pagination: 1,
  sorting: 1,
  limits: 1,
  mutationMapping: 1,
  tables: 2,
  extensionPaths: 1,
  typolinks: 2,
}

export function loadConfig({ configFile, config }: ConfigSource, problems: Problems): LoadedConfig {
  if ((configFile === undefined) === (config === undefined)) {
    throw new InvalidOptionsError('Pass exactly one of the options "configFile" and "config"')
  }
  if (configFile !== undefined && typeof configFile !== 'string') {
    throw new InvalidOptionsError('The option "configFile" must be a path')
  }
  const file = configFile === undefined ? undefined : resolve(configFile)
  const { content: root, hasSkippedImports } = file
    ? readSiteFile(file, problems)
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
  }
  const brokenRelations = validateConfig({ typograph: settings }, at, problems)

  return {
    settings: settings as TypographConfig,
    directory: file ? dirname(file) : process.cwd(),
    file,
    site: root as Record<string, unknown>,
    hasSkippedImports,
    brokenRelations,
    at,
  }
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
