import { sql } from 'kysely'
import type { Row, TableStore } from '../../../lib/toolkit/index.js'
import { iriColumns } from '../model/iri.js'
import type { Reader } from '../model/reader.js'
import { LOCAL_COLUMN, TABLE_NAMES, type TableName } from '../model/tables.js'
import { Entities, toEntity, type Entity } from './entity.js'
import { XML_DECLARATION, isRdf } from './formats.js'
import { toMarkdown } from './markdown.js'
import type { Format } from './media-types.js'
import { writeRdf } from './rdf.js'
import { csvHeader, csvRows, toXmlElement } from './tabular.js'
import { triplesOf, type Graph } from './triples.js'

const ROWS_PER_PAGE = 1000
const ARTICLES_PER_PAGE = 50

/** Trees come in their own order, which an import takes over. */
const ORDERS: Partial<Record<TableName, string>> = {
  properties: 't.propertytype, t.lft, t.id',
  sections: 't.articles_id, t.lft, t.id',
}

/** Every live row, piece by piece. Only the IRI paths are held in memory all at once. */
export async function* exportEverything(
  store: TableStore,
  reader: Reader,
  format: Format,
  iriBase: string,
): AsyncGenerator<string, void> {
  const paths = new Map<TableName, Map<unknown, string>>()
  for (const table of TABLE_NAMES) paths.set(table, await uniquePaths(reader, table))

  async function* pagesOf(table: TableName, size: number): AsyncGenerator<Row[]> {
    const ids = [...paths.get(table)!.keys()]
    for (let start = 0; start < ids.length; start += size) {
      yield await reader.forget().select(table, { id: ids.slice(start, start + size) }, 'opened', {
        orderBy: orderOf(table),
      })
    }
  }
  async function* documents<T>(
    tables: TableName[],
    convert: (entity: Entity) => Promise<T>,
  ): AsyncGenerator<T, void> {
    const entities = new Entities(reader)
    for (const table of tables) {
      for await (const rows of pagesOf(table, ARTICLES_PER_PAGE))
        yield* await Promise.all(rows.map(async (row) => convert(await entities.whole(table, row))))
    }
  }
  if (isRdf(format))
    return yield* writeRdf(
      format,
      documents<Graph>(['articles', 'properties'], (entity) =>
        triplesOf(entity, reader, iriBase, format),
      ),
    )
  if (format === 'md')
    return yield* documents(['articles'], (entity) => toMarkdown(entity, reader, iriBase))

  const allColumns = TABLE_NAMES.flatMap((table) => [...store.of(table).table.columns.keys()])
  // Sorted, since databases differ in the order of their columns.
  const columns = [
    'id',
    ...[...new Set(allColumns)]
      .filter((name) => !LOCAL_COLUMN.test(name) && !/^deleted$|_tab$/.test(name))
      .sort(),
  ]
  const types = await reader.types
  yield { csv: csvHeader(columns), xml: `${XML_DECLARATION}<epi>\n`, json: '{' }[format]

  for (const [index, table] of TABLE_NAMES.entries()) {
    if (format === 'json') yield `${index > 0 ? '],' : ''}\n"${table}":[`
    let separator = '\n'
    for await (const rows of pagesOf(table, ROWS_PER_PAGE)) {
      const entities = await Promise.all(
        rows.map((row) => {
          const sorted = Object.fromEntries(
            Object.entries(row).sort(([a], [b]) => (a < b ? -1 : 1)),
          )
          return toEntity(table, sorted, paths.get(table)!.get(row.id)!, (target, id) =>
            paths.get(target)!.get(id),
          )
        }),
      )
      if (format === 'csv') yield csvRows(entities, columns)
      if (format === 'xml')
        yield (await Promise.all(entities.map((entity) => toXmlElement(entity, types)))).join('')
      if (format === 'json' && entities.length > 0)
        yield separator + entities.map(({ fields }) => JSON.stringify(fields)).join(',\n')
      separator = ',\n'
    }
  }
  yield { csv: '', xml: '</epi>\n', json: ']\n}\n' }[format]
}

function orderOf(table: TableName) {
  return sql.raw(ORDERS[table] ?? 't.id')
}

/** Rows that share an IRI would merge on import, so all but the oldest get their id added. */
async function uniquePaths(reader: Reader, table: TableName): Promise<Map<unknown, string>> {
  const rows = await reader.select(table, {}, 'opened', {
    columns: iriColumns(table),
    orderBy: orderOf(table),
  })
  const paths = new Map(rows.map(({ id }) => [id, '']))
  const taken = new Set<string>()
  for (const row of rows.sort((a, b) => Number(a.id) - Number(b.id))) {
    let path = reader.pathOf(table, row)
    while (taken.has(path)) path += `~${String(row.id)}`
    taken.add(path)
    paths.set(row.id, path)
  }
  return paths
}
