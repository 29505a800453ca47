import { dirname, resolve } from 'node:path'
import { packageFile } from '../package-file.js'
import type { LoadedConfig } from './load-config.js'

const SHIPPED_PAGINATION = 'EXT:typograph/Resources/Private/Schemas/Pagination.graphql'

/** The file that an entry of `schemaFiles` names. */
export function schemaPath(entry: string, index: number, config: LoadedConfig): string {
  if (entry === SHIPPED_PAGINATION) return packageFile('schema/Pagination.graphql')
  const { file } = config.at('schemaFiles', index)
  return resolve(file ? dirname(file) : config.directory, entry)
}
