import { createHash } from 'node:crypto'
import type { Row } from '../../../lib/toolkit/index.js'
import { TABLES, isTableName, textOf, type TableName } from './tables.js'

const UMLAUTS: Record<string, string> = { ä: 'ae', ö: 'oe', ü: 'ue', ß: 'ss' }

export function normalize(text: string): string {
  return text
    .toLowerCase()
    .replace(/[äöüß]/g, (letter) => UMLAUTS[letter]!)
    .replaceAll(')', '')
    .replace(/[^a-z\d+_.~-]/g, '-')
    .replace(/([-.])\1+/g, '$1')
}

/** The columns that `pathOf` reads. */
export function iriColumns(table: TableName): string[] {
  if (table === 'meta') return ['id', 'name']
  if (table === 'files') return ['id', 'root', 'path', 'name']
  const fallback = table === 'projects' ? ['signature'] : table === 'types' ? ['name'] : []
  return ['id', TABLES[table].typeColumn, 'norm_iri', ...fallback]
}

/** `table/type/fragment`. A row without a fragment of its own gets one from the database's name. */
export function pathOf(table: TableName, row: Row, database: string): string {
  if (table === 'meta') return `meta/setting/${normalize(textOf(row.name) || textOf(row.id))}`
  if (table === 'files') {
    const place = [row.root, row.path, row.name].map(textOf).join('\n')
    return `files/file/${createHash('sha256').update(place).digest('hex').slice(0, 24)}`
  }
  const fallback =
    table === 'types'
      ? textOf(row.name)
      : `${database}~${(table === 'projects' && textOf(row.signature)) || textOf(row.id)}`
  return `${table}/${normalize(textOf(row[TABLES[table].typeColumn]))}/${normalize(textOf(row.norm_iri) || fallback || textOf(row.id))}`
}

/** Epigraf leaves the prefix of a database's name out of IRIs. */
export function withoutPrefix(database: string): string {
  return database.replace(/^epi_(?=.)/, '')
}

export function parsePath(
  path: string,
): { table: TableName; type: string; fragment: string } | undefined {
  const [table, type, fragment, ...more] = path.split('/')
  return isTableName(table) && type !== undefined && fragment && more.length === 0
    ? { table, type, fragment }
    : undefined
}

/** The path with type and fragment spelt as they are stored. None for a row without a fragment. */
export function storedPathOf(table: TableName, row: Row): string | undefined {
  return row.norm_iri
    ? `${table}/${textOf(row[TABLES[table].typeColumn])}/${textOf(row.norm_iri)}`
    : undefined
}

/** The table that an id such as `items-12`, or a path, starts with. */
export function tableOfId(id: string): TableName | undefined {
  const prefix = /^\w+(?=[/-])/.exec(id)?.[0]
  return isTableName(prefix) ? prefix : undefined
}
