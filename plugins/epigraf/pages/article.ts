import { isObject, groupBy, type Row } from '../../../lib/toolkit/index.js'
import { orMistake, templateOfColumn } from '../model/check-types.js'
import { fillTemplate } from '../model/key-values.js'
import { KeyError } from '../model/keys.js'
import { captionOf } from '../model/labels.js'
import { footnotesBeside, markOf } from '../model/marks.js'
import { sectionsOf, inOrderOf } from '../model/outline.js'
import type { Reader } from '../model/reader.js'
import { textOf, type TableName } from '../model/tables.js'
import { isOff, entriesOf, type TypeConfigs } from '../model/type-configs.js'
import { FieldViews, isFilled, type FieldView } from './fields.js'
import {
  type PageContext,
  type View,
  pageOf,
  downloadsOf,
  typeCaption,
  footnoteAnchor,
} from './layout.js'

interface ItemGroup {
  readonly caption: string
  /** Each item's fields. In a table, all have the same. */
  readonly items: readonly (readonly FieldView[])[]
}

export async function articleView(context: PageContext, article: Row): Promise<View> {
  const { reader, base, iriBase } = context
  const fields = new FieldViews(context)
  const [types, project, rows, own] = await Promise.all([
    reader.types,
    reader.target('projects', article.projects_id),
    sectionsOf(reader, article),
    fields.of('articles', article, { except: ['name', 'signature', 'projects_id'] }),
  ])
  const built = await Promise.all(rows.map((row) => sectionView(reader, fields, row)))
  const notes = await footnoteViews(reader, fields, article)

  const isShown = (section: (typeof built)[number]): boolean => {
    const { display } = types.ofRow('sections', section.row)
    const parent = built.find(({ row }) => row.id === section.row.parent_id)
    return !isOff(display) && (!parent || isShown(parent))
  }
  const hasContent = ({ row, groups }: (typeof built)[number]): boolean =>
    groups.length > 0 ||
    types.ofRow('sections', row).display === 'empty' ||
    built.some((other) => other.row.parent_id === row.id && isShown(other) && hasContent(other))
  const sections = built.filter((section) => isShown(section) && hasContent(section))

  const title = textOf(article.name) || textOf(article.signature) || 'Untitled'
  return {
    template: 'article',
    title,
    trail: [
      { text: 'Articles', href: `${base}/articles` },
      ...(project ? [project] : []).map((row) => ({
        text: captionOf(row) || 'Project',
        href: pageOf(base, 'projects', row)!,
      })),
    ],
    header: await headerOf(reader, article),
    sections: sections.map((section) => ({
      ...section,
      apparatus: byType(
        types,
        notes.filter(({ sectionId }) => sectionId === section.row.id),
      ),
    })),
    fields: own.filter(isFilled),
    apparatus: byType(
      types,
      notes.filter(
        ({ sectionId }) =>
          sectionId === undefined ||
          !built.some(
            (section) =>
              section.row.id === sectionId && (sections.includes(section) || !isShown(section)),
          ),
      ),
    ),
    citation: [title, project && captionOf(project), textOf(article.signature)]
      .filter(Boolean)
      .join(', '),
    iri: iriBase + reader.pathOf('articles', article),
    downloads: downloadsOf(context),
  }
}

async function headerOf(reader: Reader, row: Row): Promise<string[]> {
  const parts = entriesOf((await reader.types).ofRow('articles', row).header).filter(
    ([, part]) => !(reader.isGuest && isOff(part.public)),
  )
  if (parts.length === 0) return row.name ? [textOf(row.signature)].filter(Boolean) : []
  const texts = parts.map(async ([name, part]) => {
    const template = orMistake(() =>
      templateOfColumn(name, part, 'articles', (table, column) => reader.hasColumn(table, column)),
    )
    return template instanceof KeyError
      ? ''
      : (
          await fillTemplate(reader, { table: 'articles', row }, template, 'txt', {
            keepsGaps: true,
          })
        ).join(', ')
  })
  return (await Promise.all(texts)).filter((text) => text && text !== row.name)
}

async function sectionView(reader: Reader, fields: FieldViews, row: Row) {
  const types = await reader.types
  const { view, name, caption, display } = types.ofRow('sections', row)
  const { name: layout = 'stack', grouped = false } = isObject(view)
    ? view
    : { name: view ?? undefined }
  const visible = (await reader.related('items', 'sections_id', row.id)).filter(
    (item) => item.itemtype !== 'search' && !isOff(types.ofRow('items', item).display),
  )
  const filled = await Promise.all(
    inOrderOf('sortno', visible).map(async (item) => ({
      type: item.itemtype,
      fields: await fields.of('items', item),
    })),
  )
  const items = filled.filter((item) => item.fields.some(isFilled))
  const groups = [
    ...groupBy(items, ({ type }) => (layout === 'table' && !grouped ? type : '')),
  ].map(([type, some]): ItemGroup => ({
    caption: typeCaption(types, 'items', type) || captionOf(row),
    items:
      layout === 'table'
        ? asTable(some.map((item) => item.fields))
        : some.map((item) => item.fields.filter(isFilled)),
  }))
  const title = [
    name?.prefix,
    captionOf(row) || typeCaption(types, 'sections', row.sectiontype),
    name?.postfix,
  ]
    .map(textOf)
    .join('')
  return {
    row,
    id: textOf(row.id),
    title: title || 'Section',
    showsTitle: caption !== false,
    depth: Number(row.level) || 0,
    layout,
    display: textOf(display),
    groups,
  }
}

/** Gives all items the fields that any of them has filled. */
function asTable(items: readonly (readonly FieldView[])[]): FieldView[][] {
  const columns = new Map(
    items
      .flat()
      .filter(isFilled)
      .map((field) => [field.name, field.caption]),
  )
  const names = [...new Set(items.flat().map(({ name }) => name))].filter((name) =>
    columns.has(name),
  )
  return items.map((item) =>
    names.map((name) => ({
      ...item.find((field) => field.name === name),
      name,
      caption: columns.get(name)!,
      showsCaption: true,
    })),
  )
}

/** In the order of the text, and of the types as the article's lists them. Call it once the text is built. */
export async function footnoteViews(
  reader: Reader,
  fields: FieldViews,
  owner: Row,
  table: TableName = 'articles',
) {
  const order = entriesOf((await reader.types).ofRow(table, owner).footnotes).map(
    ([, type]) => type,
  )
  const rows = await footnotesBeside(reader, { root_tab: table, root_id: owner.id })
  const views = rows.map(async (row) => {
    const source = await reader.target(row.from_tab, row.from_id)
    return {
      row,
      type: textOf(row.from_tagname),
      anchor: footnoteAnchor(row),
      mark: await markOf(reader, row),
      sectionId: row.from_tab === 'items' ? (source?.sections_id ?? undefined) : undefined,
      fields: (await fields.of('footnotes', row, { except: ['name'] })).filter(isFilled),
    }
  })
  const place = (type: string): number =>
    order.includes(type) ? order.indexOf(type) : order.length
  // One whose tag is gone has no way back, and is still part of the edition.
  return (await Promise.all(views))
    .map((view) => ({ ...view, hasMark: fields.marked.has(view.row.id) }))
    .sort((a, b) => place(a.type) - place(b.type))
}

export function byType(types: TypeConfigs, notes: readonly { readonly type: string }[]): unknown[] {
  return [...groupBy(notes, ({ type }) => type)].map(([type, some]) => ({
    caption: typeCaption(types, 'footnotes', type),
    notes: some,
  }))
}
