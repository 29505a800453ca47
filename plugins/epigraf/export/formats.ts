import type { Row } from '../../../lib/toolkit/index.js'
import type { Cells } from '../lists/columns.js'
import { annotatedText } from '../model/annotations.js'
import { attributesToXml, escapeText } from '../model/markup.js'
import type { Reader } from '../model/reader.js'
import { TABLES, textOf, type TableName } from '../model/tables.js'
import { typeOf, type Entities, type Entity } from './entity.js'
import { inline, toMarkdown } from './markdown.js'
import type { Format } from './media-types.js'
import { writeRdf, type RdfFormat } from './rdf.js'
import { csvHeader, csvRows, toCsv, toJson, toXmlElement } from './tabular.js'
import { hydraCollection, triplesOf, type Paging } from './triples.js'

export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

export function isRdf(format: Format): format is RdfFormat {
  return format === 'jsonld' || format === 'ttl' || format === 'rdf'
}

export interface Output {
  readonly format: Format
  readonly entities: Entities
  /** What an IRI path is put after to make a URL. */
  readonly iriBase: string
}

export async function renderOne(table: TableName, row: Row, output: Output): Promise<string> {
  const { format, entities, iriBase } = output
  const entity = await entities.whole(table, row)
  if (isRdf(format))
    return joined(writeRdf(format, [await triplesOf(entity, entities.reader, iriBase, format)]))
  if (format === 'md') return toMarkdown(entity, entities.reader, iriBase)
  if (format === 'csv') return toCsv([entity], await withheldBy(entities.reader))
  if (format === 'json') return JSON.stringify({ [TABLES[table].element]: toJson(entity) })
  return `${XML_DECLARATION}<response>\n${await xmlOf([entity], output)}</response>\n`
}

/** The rows without their parts, except in Markdown. With `cells`, those alone. */
export async function renderList(
  table: TableName,
  rows: Row[],
  paging: Paging,
  output: Output,
  cells?: Cells,
): Promise<string> {
  const { format, entities, iriBase } = output
  if (cells && format === 'md') return markdownTable(cells)
  if (cells && format === 'csv')
    return (
      csvHeader(cells.names) +
      csvRows(
        cells.rows.map((fields) => ({ fields })),
        cells.names,
      )
    )
  if (format === 'md')
    return (await Promise.all(rows.map((row) => renderOne(table, row, output)))).join('')
  if (isRdf(format))
    return joined(
      writeRdf(format, [
        hydraCollection(
          rows.map((row) => iriBase + entities.reader.pathOf(table, row)),
          paging,
        ),
      ]),
    )

  const list = cells ? [] : await Promise.all(rows.map((row) => entities.plain(table, row)))
  if (format === 'csv') return toCsv(list, await withheldBy(entities.reader))
  const { count, page, perPage } = paging
  const pagination = {
    count,
    page,
    page_prev: page > 1,
    page_next: page * perPage < count,
    perpage: perPage,
  }
  if (format === 'json')
    return JSON.stringify({ [table]: cells?.rows ?? list.map(toJson), pagination })
  const attributes = attributesToXml(
    Object.fromEntries(
      Object.entries(pagination).map(([name, value]) => [name, textOf(Number(value))]),
    ),
  )
  return `${XML_DECLARATION}<response>\n<${table}>\n${cells ? cellsToXml(table, cells) : await xmlOf(list, output)}</${table}>\n<pagination${attributes} />\n</response>\n`
}

async function xmlOf(list: Entity[], { entities: { reader } }: Output): Promise<string> {
  const types = await reader.types
  return (
    await Promise.all(
      list.map((entity) =>
        toXmlElement(entity, types, ({ table, row }, column) =>
          annotatedText(reader, table, row, column),
        ),
      ),
    )
  ).join('')
}

function markdownTable({ names, rows }: Cells): string {
  const lines = [
    names.map(inline),
    names.map(() => '---'),
    ...rows.map((row) => names.map((name) => inline(row[name]!))),
  ]
  return lines.map((line) => `| ${line.join(' | ')} |\n`).join('')
}

function cellsToXml(table: TableName, { names, rows }: Cells): string {
  const { element } = TABLES[table]
  const cell = (name: string, text: string): string =>
    /^[A-Za-z_][\w.-]*$/.test(name)
      ? `<${name}>${escapeText(text)}</${name}>`
      : `<column${attributesToXml({ name })}>${escapeText(text)}</column>`
  return rows
    .map(
      (row) => `<${element}>${names.map((name) => cell(name, row[name]!)).join('')}</${element}>\n`,
    )
    .join('')
}

async function withheldBy(reader: Reader): Promise<(entity: Entity, column: string) => boolean> {
  const types = await reader.types
  return (entity, column) => reader.isGuest && types.isPrivate(entity.table, typeOf(entity), column)
}

async function joined(chunks: AsyncIterable<string>): Promise<string> {
  let text = ''
  for await (const chunk of chunks) text += chunk
  return text
}
