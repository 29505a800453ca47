import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type { SiteConfig } from '../../lib/api/config.js'
import { packageFile } from '../../lib/util/package-file.js'
import { Typo3Paths } from './paths.js'

export interface PathSettings {
  extensionPaths?: Record<string, string>
}

const SHIPPED_PAGINATION = 'EXT:typograph/Resources/Private/Schemas/Pagination.graphql'

/** The file that an entry of `schemaFiles` names. */
export function schemaPath(entry: string, index: number, config: SiteConfig<PathSettings>): string {
  if (entry === SHIPPED_PAGINATION) return packageFile('schema/Pagination.graphql')
  const paths = new Typo3Paths(config.directory, config.settings.extensionPaths)
  const { file } = config.at('schemaFiles', index)
  const path = paths.resolve(entry, file ? dirname(file) : config.directory)
  if (existsSync(path)) return path
  // TypoGraph starts a relative path at the web root.
  const { webRoot } = paths
  return webRoot && existsSync(resolve(webRoot, entry)) ? resolve(webRoot, entry) : path
}
