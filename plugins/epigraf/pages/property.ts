import { sql } from 'kysely'
import type { Row } from '../../../lib/toolkit/index.js'
import { cellsOf } from '../lists/columns.js'
import { readList } from '../lists/list.js'
import { httpError } from '../lists/parameters.js'
import { captionOf, namePathOf, labelOf } from '../model/labels.js'
import { inOrderOf } from '../model/outline.js'
import { textOf } from '../model/tables.js'
import { articlesUsing } from '../model/usage.js'
import { shownColumns } from './article-list.js'
import { byType, footnoteViews } from './article.js'
import { FieldViews, isFilled } from './fields.js'
import {
  typeCaption,
  pageOf,
  pagerOf,
  downloadsOf,
  type PageContext,
  type View,
  type Link,
} from './layout.js'

/** The others are a link away. */
const MAX_ARTICLES = 100

export async function propertyTreeView(context: PageContext, type: string): Promise<View> {
  const { reader, parameters, base } = context
  const [list, types] = await Promise.all([
    readList(reader, 'properties', parameters, type),
    reader.types,
  ])
  const term = parameters.text('term')
  if (list.count === 0 && !term) throw httpError(404, 'There are no such properties')
  // A page that starts deep in the tree, like a hit, comes with the way there.
  const above = (await Promise.all(list.rows.map((row) => reader.ancestorsOf(row)))).flat()
  const rows = inOrderOf('lft', [
    ...new Map([...above, ...list.rows].map((row) => [row.id, row])).values(),
  ])
  const columns = shownColumns(list).filter(({ name }) => name !== 'lemma')
  const [cells, seeAlso] = await Promise.all([
    cellsOf(reader, 'properties', rows, columns),
    Promise.all(rows.map((row) => linkToProperty(context, row.related_id))),
  ])
  return {
    template: 'property-tree',
    title: typeCaption(types, 'properties', type),
    term,
    count: `${list.count.toLocaleString('en')} ${list.count === 1 ? 'entry' : 'entries'}`,
    columns,
    rows: rows.map((row, index) => ({
      text: captionOf(row) || 'Untitled',
      href: list.rows.includes(row) ? pageOf(base, 'properties', row) : undefined,
      depth: types.of('properties', type).type === 'flat' ? 0 : Number(row.level) || 0,
      isHeading: !!row.iscategory,
      see: seeAlso[index],
      cells: columns.map(({ name }) => {
        const text = cells.rows[index]![name]!
        return name !== 'articles_count'
          ? { text }
          : text === '0'
            ? { text: '' }
            : { text, href: articlesOf(base, row) }
      }),
    })),
    pager: pagerOf(context, list.count),
    downloads: downloadsOf(context),
  }
}

export async function propertyView(context: PageContext, row: Row): Promise<View> {
  const { reader, base, iriBase } = context
  const fields = new FieldViews(context)
  const [types, ancestors, children, see, articles, own] = await Promise.all([
    reader.types,
    reader.ancestorsOf(row),
    reader.select('properties', { parent_id: row.id }, 'listed', { orderBy: sql`t.lft` }),
    linkToProperty(context, row.related_id),
    articlesUsing(reader, row.id),
    fields.of('properties', row, { except: ['lemma', 'parent_id', 'related_id'] }),
  ])
  const linkTo = (property: Row): Link => ({
    text: captionOf(property) || 'Untitled',
    href: pageOf(base, 'properties', property)!,
  })
  const tree = {
    text: typeCaption(types, 'properties', row.propertytype),
    href: `${base}/properties/index/${encodeURIComponent(textOf(row.propertytype))}`,
  }
  return {
    template: 'property',
    title: linkTo(row).text,
    trail: [tree, ...ancestors.map(linkTo)],
    see,
    fields: own.filter(isFilled),
    apparatus: byType(types, await footnoteViews(reader, fields, row, 'properties')),
    children: children.map(linkTo),
    articles: articles.slice(0, MAX_ARTICLES).map((article) => ({
      signature: textOf(article.signature),
      text: textOf(article.name) || 'Untitled',
      href: pageOf(base, 'articles', article),
    })),
    all:
      articles.length > 0
        ? {
            text: `Show ${articles.length === 1 ? 'it' : `all ${articles.length}`} in the list`,
            href: articlesOf(base, row),
          }
        : undefined,
    citation: `${await namePathOf(reader, 'properties', row)}, ${tree.text}`,
    iri: iriBase + reader.pathOf('properties', row),
    downloads: downloadsOf(context),
  }
}

async function linkToProperty(
  { reader, base }: PageContext,
  id: unknown,
): Promise<Link | undefined> {
  const row = await reader.target('properties', id)
  return (
    row && {
      text: await labelOf(reader, 'properties', row),
      href: pageOf(base, 'properties', row)!,
    }
  )
}

function articlesOf(base: string, { id, propertytype }: Row): string {
  return `${base}/articles?properties.${encodeURIComponent(textOf(propertytype))}.selected=${textOf(id)}`
}
