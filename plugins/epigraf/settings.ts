import { sql, type RawBuilder } from 'kysely'
import { withoutPrefix } from './model/iri.js'
import { LISTED } from './model/published.js'

/** The `epigraf` key of the site's file. */
export interface Settings {
  /** The publication level that a row needs to be listed. Opening it needs at most 3, and 0 shows all. */
  readonly minPublished: number
  readonly maxImportBytes: number
  /** The path under which the routes are served. */
  readonly prefix: string
  /** The public URL of that prefix, for IRIs. Default: from the request. */
  readonly baseUrl: string | undefined
  /** The name used in the IRIs of rows that have no fragment of their own. Default: the database's. */
  readonly database: string
  /** `database`, then the other names that are accepted when such an IRI is looked up. */
  readonly databases: readonly string[]
}

export function readSettings(given: unknown, database: string): Settings {
  const defaults = {
    minPublished: LISTED,
    maxImportBytes: 50 * 1024 * 1024,
    prefix: '/epi',
    baseUrl: undefined,
    database,
  }
  if (typeof (given ?? {}) !== 'object' || Array.isArray(given))
    throw new Error('epigraf must be a map of settings')
  const settings: Record<string, unknown> = { ...defaults }
  for (const [key, value] of Object.entries((given ?? {}) as Record<string, unknown>)) {
    if (!Object.hasOwn(defaults, key))
      throw new Error(`epigraf has no setting "${key}". It has ${Object.keys(defaults).join(', ')}`)
    settings[key] = parseSetting(key, value)
  }
  const names = [String(settings.database), database]
  return {
    ...settings,
    databases: [...new Set([...names, ...names.map(withoutPrefix)])],
  } as unknown as Settings
}

function parseSetting(key: string, value: unknown): string | number {
  const invalid = (expected: string): Error => new Error(`epigraf.${key} must be ${expected}`)
  const isScalar = typeof value === 'string' || typeof value === 'number'
  const text = isScalar ? String(value) : ''
  if (key === 'minPublished' && !/^[0-4]$/.test(text)) throw invalid('a level from 0 to 4')
  if (key === 'maxImportBytes' && !/^[1-9]\d*$/.test(text)) throw invalid('a whole number')
  if (key === 'baseUrl' && !URL.canParse(text)) throw invalid('a URL')
  if (!isScalar) throw invalid('text')
  if (key === 'minPublished' || key === 'maxImportBytes') return Number(text)
  return key === 'baseUrl' ? text.replace(/\/?$/, '/') : text
}

export function databaseNameSql(dialect: 'postgres' | 'mysql'): RawBuilder<{ name: string }> {
  return sql`select ${sql.raw(dialect === 'mysql' ? 'database()' : 'current_database()')} as name`
}
