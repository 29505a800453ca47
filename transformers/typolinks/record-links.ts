import { noSuchColumn, type Setup } from '../../lib/toolkit/index.js'
import type { LinkTables, Search } from './link-tables.js'
import { UnresolvedLink, encodeSegment, encodeSegments, parseUid, rooted } from './urls.js'

const PLACEHOLDER = /\{(\w+)\}/g

/** Stands for the path of the current language, such as `/de`. */
const LANGUAGE_BASE = 'languageBase'

interface RecordTemplate {
  readonly url: string
  /** Missing where no table is known, so that the record cannot be checked. */
  readonly search: Search | undefined
}

export type RecordTemplates = ReadonlyMap<string, RecordTemplate>

export interface TypolinksSettings {
  typolinks?: {
    absoluteFiles?: boolean
    frontendBase?: boolean
    records?: Record<string, string | { url: string; table?: string }>
  }
}

export function readRecordTemplates({
  config,
  tables,
  warnings,
}: Setup<TypolinksSettings>): RecordTemplates {
  const templates = new Map<string, RecordTemplate>()
  for (const [identifier, entry] of Object.entries(config.settings.typolinks?.records ?? {})) {
    const place = config.at('typolinks', 'records', identifier)
    const { url, table: name } =
      typeof entry === 'string' ? { url: entry, table: undefined } : entry
    const table = name === undefined ? tables.find(identifier) : tables.require(name, place)
    if (name !== undefined && !table) continue

    const columns = [...url.matchAll(PLACEHOLDER)]
      .map(([, column]) => column!)
      .filter((name) => name !== LANGUAGE_BASE || table?.columns.has(name))
    const unknown = ['uid', ...columns].find((column) =>
      table ? !table.columns.has(column) : column !== 'uid',
    )
    if (unknown === undefined) {
      templates.set(identifier, {
        url,
        search: table && { table: table.reference, columns, by: 'uid' },
      })
    } else {
      warnings.warn(
        table ? noSuchColumn(table, unknown) : `{${unknown}} needs a "table" to come from`,
        place,
      )
    }
  }
  return templates
}

export async function recordUrl(
  query: URLSearchParams,
  templates: RecordTemplates,
  tables: LinkTables,
  languageBase: string,
): Promise<string> {
  const template = templates.get(query.get('identifier') ?? '')
  if (!template) throw new UnresolvedLink('typograph.typolinks.records has no template for it')
  const uid = parseUid(query.get('uid'))
  const [row] = template.search
    ? await tables.findTarget(template.search, uid)
    : [{ uid: String(uid) }]
  if (!row) throw new UnresolvedLink('the record is missing or hidden')
  const values: Readonly<Record<string, string>> = row
  const url = template.url.replace(PLACEHOLDER, (_, column: string, offset: number) => {
    if (column === LANGUAGE_BASE && !(column in values)) return languageBase
    const value = values[column]
    if (!value) throw new UnresolvedLink(`the record has no ${column}`)
    const isInPath = !/[?#]/.test(template.url.slice(0, offset))
    return isInPath ? encodeSegments(value) : encodeSegment(value)
  })
  return url.startsWith('//') && !template.url.startsWith('//') ? rooted(url) : url
}
