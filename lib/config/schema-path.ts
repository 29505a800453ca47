import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { packageFile } from '../package-file.js'
import type { LoadedConfig } from './load-config.js'
import { Typo3Paths } from './typo3-paths.js'

const SHIPPED_PAGINATION = 'EXT:typograph/Resources/Private/Schemas/Pagination.graphql'

/** The file that an entry of `schemaFiles` names. */
export function schemaPath(entry: string, index: number, config: LoadedConfig): string {
  if (entry === SHIPPED_PAGINATION) return packageFile('schema/Pagination.graphql')
  const paths = new Typo3Paths(config.directory, config.settings.extensionPaths)
  const { file } = config.at('schemaFiles', index)
  const path = paths.resolve(entry, file ? dirname(file) : config.directory)
  if (existsSync(path)) return path
  // TypoGraph starts a relative path at the web root.
  const { webRoot } = paths
  return webRoot && existsSync(resolve(webRoot, entry)) ? resolve(webRoot, entry) : path
}
