import { Eta } from 'eta'
import type { FastifyRequest } from 'fastify'
import { sql } from 'kysely'
import { toArray, type Row } from '../../../lib/toolkit/index.js'
import { type Format, FORMATS } from '../export/media-types.js'
import { templateFile } from '../model/files.js'
import { compareValues } from '../model/pipes.js'
import type { Reader } from '../model/reader.js'
import { textOf, type TableName } from '../model/tables.js'
import type { TypeConfigs } from '../model/type-configs.js'
import type { ListParameters } from '../lists/parameters.js'

/** A page before it is put into a document. `head` and `body` are HTML, and `title` is text. */
export interface Page {
  readonly title: string
  /** The links to the style sheets. */
  readonly head: string
  /** It has the page's `<main>`. */
  readonly body: string
}

/** Returns the whole document. */
export type Layout = (page: Page, request: FastifyRequest) => string | Promise<string>

export interface Link {
  readonly text: string
  readonly href: string
}

/** What every page is made with. */
export interface PageContext {
  readonly reader: Reader
  readonly parameters: ListParameters
  /** The path that the routes start with. */
  readonly base: string
  /** The path of the request, without an extension. */
  readonly path: string
  readonly iriBase: string
}

/** What a template gets. */
export interface View {
  readonly template: string
  readonly title: string
  readonly trail?: readonly Link[]
  readonly [more: string]: unknown
}

const eta = new Eta({ views: templateFile(''), cache: true, autoEscape: true })

export const PAGE_POLICY =
  "default-src 'none'; style-src 'self'; img-src 'self'; font-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'self'"

export const defaultLayout: Layout = (page) => eta.render('layout', page)

export function toPage(view: View, base: string, menu: readonly Link[]): Page {
  const data = { ...view, base, menu }
  return { title: view.title, head: eta.render('head', data), body: eta.render('frame', data) }
}

/** The request's own URL with some parameters changed. Undefined takes one out. */
export function urlWith(
  { parameters, path }: PageContext,
  changes: Readonly<Record<string, string | undefined>>,
  extension = '',
): string {
  const entries = Object.entries({ ...parameters.query, ...changes }).flatMap(([name, value]) =>
    toArray(value).flatMap((text): [string, string][] =>
      textOf(text) ? [[name, textOf(text)]] : [],
    ),
  )
  return (
    path + extension + (entries.length > 0 ? `?${new URLSearchParams(entries).toString()}` : '')
  )
}

const FORMAT_NAMES: Record<Format, string> = {
  json: 'JSON',
  xml: 'XML',
  csv: 'CSV',
  md: 'Markdown',
  jsonld: 'JSON-LD',
  ttl: 'Turtle',
  rdf: 'RDF/XML',
}

export function downloadsOf(context: PageContext): Link[] {
  return FORMATS.map((format) => ({
    text: FORMAT_NAMES[format],
    href: urlWith(context, {}, `.${format}`),
  }))
}

export function pagerOf(
  context: PageContext,
  count: number,
): { text: string; previous?: string; next?: string } | undefined {
  const { page, perPage } = context.parameters
  const last = Math.max(1, Math.ceil(count / perPage))
  const to = (number: number): string => urlWith(context, { page: String(number) })
  return last === 1 && page === 1
    ? undefined
    : {
        text: `Page ${page} of ${last}`,
        previous: page > 1 ? to(Math.min(page - 1, last)) : undefined,
        next: page < last ? to(page + 1) : undefined,
      }
}

/** Where a record is shown: on a page of its own, or within its article's. */
export function pageOf(base: string, table: unknown, row: Row): string | undefined {
  const id = textOf(row.id)
  if (table === 'articles' || table === 'properties') return `${base}/${table}/view/${id}`
  if (table === 'projects') return `${base}/articles?projects=${id}`
  const owner =
    'root_tab' in row
      ? pageOf(base, row.root_tab, { id: row.root_id })
      : row.articles_id
        ? pageOf(base, 'articles', { id: row.articles_id })
        : undefined
  const anchors: Row = {
    sections: `#sections-${id}`,
    items: `#sections-${textOf(row.sections_id)}`,
    footnotes: `#${footnoteAnchor(row)}`,
  }
  return owner && owner + textOf(anchors[textOf(table)])
}

export function footnoteAnchor({ from_tagid, id }: Row): string {
  return `doc-footnote-id-${textOf(from_tagid).replace(/[^\w-]/g, '_') || textOf(id)}`
}

/** The types of properties that a request can list. */
export async function propertyMenu(
  reader: Reader,
  base: string,
): Promise<(Link & { name: string })[]> {
  const isFirst = sql`t.id in (select min(id) from properties where deleted = 0 and coalesce(published, 0) >= ${sql.lit(reader.minPublished)} group by propertytype)`
  const [types, rows] = await Promise.all([
    reader.types,
    reader.select('properties', {}, 'listed', { columns: ['propertytype'], where: isFirst }),
  ])
  const names = rows.map(({ propertytype }) => textOf(propertytype)).filter(Boolean)
  return names
    .map((name) => ({
      name,
      text: typeCaption(types, 'properties', name),
      href: `${base}/properties/index/${encodeURIComponent(name)}`,
    }))
    .sort((a, b) => compareValues(a.text, b.text))
}

export function typeCaption(types: TypeConfigs, table: TableName, name: unknown): string {
  return textOf(types.of(table, name).caption || '') || capitalized(textOf(name))
}

export function capitalized(name: string): string {
  return name.slice(0, 1).toUpperCase() + name.slice(1).replaceAll('_', ' ')
}
