import { escapeUTF8 } from 'entities'
import type { Row } from '../../../lib/toolkit/index.js'
import { annotatedText } from '../model/annotations.js'
import type { Place } from '../model/key-values.js'
import { labelOf } from '../model/labels.js'
import { tagsIn } from '../model/markup.js'
import { valuesInJson } from '../model/pipes.js'
import { safeUrl, render } from '../model/render.js'
import { INTERNAL_COLUMN, textOf, referenceOf, TABLES, type TableName } from '../model/tables.js'
import {
  fieldsOf,
  isOff,
  entriesOf,
  readConfig,
  type FieldConfig,
  type TypeConfig,
} from '../model/type-configs.js'
import { capitalized, pageOf, footnoteAnchor, typeCaption, type PageContext } from './layout.js'

/** A field as a template shows it. It has `html`, `pairs` or `values`. */
export interface FieldView {
  readonly name: string
  readonly caption: string
  readonly showsCaption: boolean
  /** From the renderer, which has escaped all text. */
  readonly html?: string
  readonly boxes?: readonly Box[]
  readonly pairs?: readonly (readonly [caption: string, value: string])[]
  readonly values?: readonly { readonly text: string; readonly href?: string }[]
}

/** Names what a tag is linked to. */
interface Box {
  readonly text: string
  readonly title: string
  readonly href: string | undefined
  /** For `data-*`. */
  readonly data: Readonly<Record<string, string>>
}

type Content = Pick<FieldView, 'html' | 'boxes' | 'pairs' | 'values'>

/** What shows where a type lists no fields. */
const USUAL_FIELDS: Partial<Record<TableName, string[]>> = {
  articles: ['norm_data'],
  items: ['value', 'content', 'translation', 'property', 'date', 'file'],
  footnotes: ['segment', 'content'],
  properties: [
    'name',
    'signature',
    'unit',
    'keywords',
    'content',
    'elements',
    'source_from',
    'norm_data',
  ],
}
const COLUMNS: Record<string, string> = {
  date: 'date_value',
  file: 'file_name',
  property: 'properties_id',
  project: 'projects_id',
  links: 'links_id',
  to: 'links_id',
  parent: 'parent_id',
  related: 'related_id',
}
const CAPTIONS: Record<string, string> = { norm_data: 'Authority data', source_from: 'Source' }
const FOR_EDITORS = /^(published|sortno|created|level|norm_iri)$/

/** Builds the fields of the records on one page. */
export class FieldViews {
  readonly #context: PageContext
  /** The footnotes that have a mark on the page. */
  readonly marked = new Set<unknown>()

  constructor(context: PageContext) {
    this.#context = context
  }

  /** In the type's order, with the empty ones. */
  async of(table: TableName, row: Row, { except = [] as string[] } = {}): Promise<FieldView[]> {
    const configured = fieldsOf((await this.#context.reader.types).ofRow(table, row)).filter(
      ([name]) => !except.includes(name),
    )
    const fields =
      configured.length > 0
        ? configured
        : (USUAL_FIELDS[table] ?? []).map((name): [string, FieldConfig] => [
            name,
            { showcaption: table !== 'footnotes' && (table !== 'items' || name !== 'content') },
          ])
    const shown = fields.filter(
      ([name, { display }]) =>
        !isOff(display) &&
        !except.includes(name) &&
        !INTERNAL_COLUMN.test(name) &&
        !FOR_EDITORS.test(name),
    )
    const views = shown.map(async ([name, config]) => ({
      name,
      caption:
        textOf(config.caption) ||
        (Object.hasOwn(CAPTIONS, name) ? CAPTIONS[name]! : capitalized(name)),
      showsCaption: !isOff(config.showcaption) && (table !== 'footnotes' || !!config.showcaption),
      ...(await this.#content({ table, row }, name, config)),
    }))
    return Promise.all(views)
  }

  async #content(place: Place, name: string, config: FieldConfig): Promise<Content> {
    const { table, row } = place
    const { reader } = this.#context
    if (name === 'pos')
      return plain([row.pos_x, row.pos_y, row.pos_z].map(textOf).filter(Boolean).join(', '))
    const column = Object.hasOwn(COLUMNS, name) ? COLUMNS[name]! : name
    const text = Object.hasOwn(row, column) ? textOf(row[column]) : ''
    if (!text.trim()) return {}

    const reference = referenceOf(table, column)
    if (reference) {
      const targetTable = (reference.table ?? row[reference.tableColumn!]) as TableName
      const target = await reader.target(targetTable, row[column])
      return target
        ? {
            values: [
              {
                text: await labelOf(reader, targetTable, target, row.articles_id),
                href: this.#linkTo(targetTable, target),
              },
            ],
          }
        : {}
    }
    const types = await reader.types
    switch (
      column === 'norm_data'
        ? 'normdata'
        : (config.format ?? types.formatOf(table, row[TABLES[table].typeColumn], column))
    ) {
      case 'xml':
        return this.#annotated(place, column)
      case 'json':
        return jsonPairs(text, config)
      case 'select':
        return plain(textOf(entriesOf(config.options).find(([key]) => key === text)?.[1]) || text)
      case 'check':
        return plain(isOff(text) ? '' : 'Yes')
      case 'link':
        return { values: [{ text, href: /^https?:/i.test(text) ? safeUrl(text) : undefined }] }
      case 'image':
      case 'imageurl': {
        const path = [row.file_path, text].map(textOf).filter(Boolean).join('/')
        return {
          values: [
            { text, href: config.baseurl && safeUrl(textOf(config.baseurl) + encodeURI(path)) },
          ],
        }
      }
      case 'normdata':
        return { values: identifiers(text, types.ofRow(table, row)) }
      default:
        return plain(column === 'modified' ? text.slice(0, 10) : text)
    }
  }

  /** A property may show through an item, and yet have no page. */
  #linkTo(table: unknown, row: Row): string | undefined {
    const isOpen = table !== 'properties' || !this.#context.reader.isGuest || row.published !== null
    return isOpen ? pageOf(this.#context.base, table, row) : undefined
  }

  async #annotated({ table, row }: Place, column: string): Promise<Content> {
    const { reader } = this.#context
    const text = await annotatedText(reader, table, row, column)
    const tags = [...tagsIn(text.markup)]
    // One id may cover several ranges, and then the mark follows the last.
    const lastTags = new Map(tags.map((tag) => [tag.attributes.id, tag]))
    const links = [...lastTags.keys()].flatMap((id) => text.annotations(id)?.links ?? [])
    const hrefs = new Map<Row, string | undefined>()
    for (const [index, target] of (
      await Promise.all(links.map((link) => reader.target(link.row.to_tab, link.row.to_id)))
    ).entries())
      hrefs.set(links[index]!.row, target && this.#linkTo(links[index]!.row.to_tab, target))

    const html = render(text, 'html', (rendered, tag, showsMark) => {
      const { footnote, links: [link, ...others] = [] } = text.annotations(tag.attributes.id) ?? {}
      if (footnote && lastTags.get(tag.attributes.id) === tag) {
        this.marked.add(footnote.row.id)
        const anchor = `<a class="doc-mark" id="mark-${textOf(footnote.row.id)}" href="#${footnoteAnchor(footnote.row)}" role="doc-noteref" aria-label="Note ${escapeUTF8(footnote.mark)}">`
        return showsMark
          ? `${anchor}${rendered}</a>`
          : `${rendered}${anchor}${escapeUTF8(footnote.mark)}</a>`
      }
      const href =
        link &&
        others.length === 0 &&
        tag.children.length === 0 &&
        rendered.includes(`>${escapeUTF8(link.value)}`) &&
        !rendered.startsWith('<a') &&
        hrefs.get(link.row)
      return href ? `<a href="${escapeUTF8(href)}">${rendered}</a>` : rendered
    })
    const boxes = links
      .filter(({ target }) => target)
      .map(({ row: link, value }) => ({
        text: value,
        title: typeCaption(text.types, 'links', link.from_tagname),
        href: hrefs.get(link),
        data: {
          'row-table': 'links',
          'row-id': textOf(link.id),
          ...Object.fromEntries(
            [
              'from_id',
              'from_tab',
              'from_field',
              'from_tagid',
              'from_tagname',
              'to_id',
              'to_tab',
            ].map((name) => [name.replace('_', '-'), textOf(link[name])]),
          ),
        },
      }))
    return { html, boxes }
  }
}

export function isFilled({ html, pairs, values }: FieldView): boolean {
  return !!(html || pairs?.length || values?.length)
}

function plain(text: string): Content {
  return text ? { values: [{ text }] } : {}
}

function jsonPairs(text: string, { keys }: FieldConfig): Content {
  const parsed = readConfig(text)
  if (parsed instanceof Error) return plain(text)
  const named = entriesOf(keys).map(
    ([key, setting]) =>
      [key, textOf(typeof setting === 'object' ? setting.caption : setting) || key] as const,
  )
  const pairs = (
    named.length > 0 ? named : Object.keys(parsed).map((key) => [key, key] as const)
  ).map(([key, caption]) => [caption, valuesInJson(text, [key]).join(', ')] as const)
  return { pairs: pairs.filter(([, value]) => value) }
}

/** One on each line, such as `gnd:118540238`. */
function identifiers(text: string, { namespaces }: TypeConfig): NonNullable<FieldView['values']> {
  return text
    .split(/\r?\n/)
    .map((line) => line.trim())
    .filter(Boolean)
    .map((line) => {
      const [prefix, namespace] =
        entriesOf(namespaces).find(([name]) => line.startsWith(`${name}:`)) ?? []
      const url = namespace?.baseurl
        ? textOf(namespace.baseurl) + line.slice(prefix!.length + 1)
        : line
      return { text: line, href: /^https?:/i.test(url) ? safeUrl(url) : undefined }
    })
}
