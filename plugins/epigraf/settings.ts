import { sql, type RawBuilder } from 'kysely'
import { withoutPrefix } from './model/iri.js'
import { LISTED } from './model/published.js'

/** The `epigraf` key of the site's file. */
export interface Settings {
  /** The level that a row needs to be listed. At most 3 is needed to open it, and 0 shows all. */
  readonly minPublished: number
  readonly maxImportBytes: number
  /** Where the routes are. */
  readonly prefix: string
  /** The public URL of that prefix, for IRIs. Default: from the request. */
  readonly baseUrl: string | undefined
  /** Stands in the IRIs of rows that have no fragment. Default: the database's name. */
  readonly database: string
  /** That name first, and then the others under which such IRIs are found. */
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
    const isNumber = typeof settings[key] === 'number'
    const text = typeof value === 'string' || typeof value === 'number' ? String(value) : undefined
    const isValid =
      text !== undefined &&
      (key === 'minPublished'
        ? /^[0-4]$/.test(text)
        : isNumber
          ? /^[1-9]\d*$/.test(text)
          : key !== 'baseUrl' || URL.canParse(text))
    if (!isValid)
      throw new Error(
        `epigraf.${key} must be ${key === 'minPublished' ? 'a level from 0 to 4' : isNumber ? 'a whole number' : key === 'baseUrl' ? 'a URL' : 'text'}`,
      )
    settings[key] = isNumber ? Number(text) : key === 'baseUrl' ? text.replace(/\/?$/, '/') : text
  }
  const names = [String(settings.database), database]
  return {
    ...settings,
    databases: [...new Set([...names, ...names.map(withoutPrefix)])],
  } as unknown as Settings
}

export function databaseNameSql(dialect: 'postgres' | 'mysql'): RawBuilder<{ name: string }> {
  return sql`select ${sql.raw(dialect === 'mysql' ? 'database()' : 'current_database()')} as name`
}
