import { sql } from 'kysely'
import { groupBy, type Row } from '../../../lib/toolkit/index.js'
import { cellsOf, mistakeIn, type ListColumn } from '../lists/columns.js'
import { readList, type List } from '../lists/list.js'
import { datedItemTypes } from '../lists/narrow-articles.js'
import { hitsIn } from '../lists/search.js'
import { captionOf } from '../model/labels.js'
import { textOf, type TableName } from '../model/tables.js'
import type { TypeConfigs } from '../model/type-configs.js'
import {
  urlWith,
  pageOf,
  pagerOf,
  downloadsOf,
  typeCaption,
  type PageContext,
  type View,
} from './layout.js'

/** A longer tree is for its own page. What is selected always shows. */
const MAX_OPTIONS = 200

const FIELDS = {
  text: 'Text',
  captions: 'All captions',
  signature: 'Signature',
  name: 'Title',
  norm_data: 'Authority data',
}

interface Facet {
  readonly caption: string
  readonly name: string
  readonly options: readonly {
    readonly value: string
    readonly text: string
    readonly depth: number
    readonly isChecked: boolean
  }[]
  /** For a tree of properties. */
  readonly flags?: {
    readonly name: string
    readonly hasDescendants: boolean
    readonly others: readonly string[]
  }
  readonly more?: string
}

export async function articleListView(context: PageContext): Promise<View> {
  const { reader, parameters, base } = context
  const list = await readList(reader, 'articles', parameters)
  const columns = shownColumns(list)
  const [term, field] = [parameters.text('term'), parameters.text('field') || 'text']
  const [cells, hits, facets, types] = await Promise.all([
    cellsOf(reader, 'articles', list.rows, columns),
    Promise.all(list.rows.map(({ id }) => hitsIn(reader, list.found.itemIds.get(id) ?? [], term))),
    facetsOf(context),
    reader.types,
  ])
  const [sort = 'signature'] = parameters.list('sort')
  const isDescending = parameters.list('direction')[0] === 'desc'
  const linked = Math.max(
    0,
    columns.findIndex(({ name }) => name === 'name'),
  )
  return {
    template: 'article-list',
    title: 'Articles',
    term,
    fields: Object.entries({ ...FIELDS, ...(!(field in FIELDS) && { [field]: field }) }).map(
      ([value, text]) => ({ value, text, isChecked: value === field }),
    ),
    date:
      datedItemTypes(types).length > 0 || parameters.text('date')
        ? parameters.text('date')
        : undefined,
    kept: ['sort', 'direction', 'limit'].flatMap((name) =>
      parameters.text(name) ? { name, value: parameters.text(name) } : [],
    ),
    // Folded, they leave a phone's screen to the results.
    facets: [
      ...facets.map((facet, index) => ({
        ...facet,
        isOpen: index === 0 || facet.options.some(({ isChecked }) => isChecked),
      })),
      columnFacet(list, columns),
    ],
    isNarrowed: Object.keys(parameters.query).some(
      (name) =>
        /^(term|date|projects|articletypes|properties\..*\.selected)$/.test(name) &&
        parameters.text(name),
    ),
    count: `${list.count.toLocaleString('en')} ${list.count === 1 ? 'article' : 'articles'}`,
    columns: columns.map(({ name, caption }) => ({
      caption,
      order: name === sort ? (isDescending ? 'descending' : 'ascending') : undefined,
      href: urlWith(context, {
        sort: name,
        direction: name === sort && !isDescending ? 'desc' : undefined,
        page: undefined,
      }),
    })),
    rows: list.rows.map((row, index) => ({
      hits: hits[index],
      cells: columns.map(({ name }, place) => {
        const text = cells.rows[index]![name]!
        return place === linked
          ? {
              text: text || textOf(row.signature) || 'Untitled',
              href: pageOf(base, 'articles', row),
            }
          : { text }
      }),
    })),
    pager: pagerOf(context, list.count),
    downloads: downloadsOf(context),
  }
}

export function shownColumns({ columns, available }: List): ListColumn[] {
  const usable = [...available.values()].filter((column) => !mistakeIn(column))
  const usual = usable.filter(({ isDefault }) => isDefault)
  return columns ?? (usual.length > 0 ? usual : usable.slice(0, 2))
}

function columnFacet({ available }: List, shown: readonly ListColumn[]): Facet {
  const options = [...available.values()]
    .filter((column) => !mistakeIn(column))
    .map((column) => ({
      value: column.name,
      text: column.caption,
      depth: 0,
      isChecked: shown.includes(column),
    }))
  return { caption: 'Columns', name: 'columns', options }
}

async function facetsOf(context: PageContext): Promise<Facet[]> {
  const { reader, parameters } = context
  const types = await reader.types
  const isOpen = (table: TableName, name: string): boolean =>
    !reader.isGuest || !types.isPrivate(table, name)
  const facet = (
    caption: string,
    name: string,
    options: [value: unknown, text: string][],
  ): Facet => ({
    caption,
    name,
    options: options.map(([value, text]) => ({
      value: textOf(value),
      text,
      depth: 0,
      isChecked: parameters.list(name).includes(textOf(value)),
    })),
  })
  const asked = Object.keys(parameters.query).flatMap(
    (name) => /^properties\.(.+)\.selected$/.exec(name)?.[1] ?? [],
  )
  const offered = types
    .in('properties')
    .flatMap(([name, { role }]) =>
      role === 'search' || role === 'index' || !reader.isGuest ? name : [],
    )
  const names = [...new Set([...offered, ...asked])]
  const [projects, properties] = await Promise.all([
    reader.select('projects', {}, 'listed', { orderBy: sql`t.sortno, t.id` }),
    reader.select('properties', { propertytype: names }, 'listed', {
      columns: ['id', 'propertytype', 'lemma', 'name', 'level'],
      orderBy: sql`t.lft, t.id`,
    }),
  ])
  const trees = groupBy(properties, ({ propertytype }) => textOf(propertytype))
  const plain = [
    facet(
      'Projects',
      'projects',
      projects.map((row) => [row.id, captionOf(row) || 'Project']),
    ),
    facet(
      'Types',
      'articletypes',
      types
        .in('articles')
        .flatMap(([name]): [string, string][] =>
          isOpen('articles', name) ? [[name, typeCaption(types, 'articles', name)]] : [],
        ),
    ),
  ]
  return [
    ...plain.filter(
      ({ options }) => options.length > 1 || options.some(({ isChecked }) => isChecked),
    ),
    ...names
      .filter((name) => trees.has(name))
      .map((name) => treeFacet(context, types, name, trees.get(name)!)),
  ]
}

function treeFacet(
  { parameters, base }: PageContext,
  types: TypeConfigs,
  type: string,
  rows: readonly Row[],
): Facet {
  const [selected, flags] = [
    parameters.list(`properties.${type}.selected`),
    parameters.list(`properties.${type}.flags`),
  ]
  const options = rows.map((row) => ({
    value: textOf(row.id),
    text: captionOf(row) || 'Untitled',
    depth: Number(row.level) || 0,
    isChecked: selected.includes(textOf(row.id)),
  }))
  return {
    caption: typeCaption(types, 'properties', type),
    name: `properties.${type}.selected`,
    options: options.filter(({ isChecked }, index) => isChecked || index < MAX_OPTIONS),
    flags: {
      name: `properties.${type}.flags`,
      hasDescendants: flags.includes('des') || selected.length === 0,
      others: flags.filter((flag) => flag !== 'des'),
    },
    more:
      options.length > MAX_OPTIONS
        ? `${base}/properties/index/${encodeURIComponent(type)}`
        : undefined,
  }
}
