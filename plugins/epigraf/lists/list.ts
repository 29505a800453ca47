import { sql } from 'kysely'
import type { Row } from '../../../lib/toolkit/index.js'
import { compareValues } from '../model/pipes.js'
import type { Reader } from '../model/reader.js'
import { textOf } from '../model/tables.js'
import { columnsOf, chooseColumns, cellsOf, type ListColumn } from './columns.js'
import { articleTests } from './narrow-articles.js'
import { httpError, ListParameters, unknown } from './parameters.js'
import { type Found, search } from './search.js'

export type ListedTable = 'articles' | 'projects' | 'properties'

const ORDERS: Record<ListedTable, string> = {
  articles: 't.signature, t.id',
  projects: 't.sortno, t.id',
  properties: 't.lft, t.id',
}

/** Plain columns that a list can be sorted by, beside those that it can show. */
const SORTABLE = ['id', 'sortno', 'created', 'modified']

/** One page of a list. */
export interface List {
  readonly rows: Row[]
  /** On all pages. */
  readonly count: number
  readonly available: ReadonlyMap<string, ListColumn>
  /** Missing unless the request names some. */
  readonly columns: ListColumn[] | undefined
  readonly found: Found
}

/** Takes a number of statements that depends on the parameters and the columns, and not on the rows. */
export async function readList(
  reader: Reader,
  table: ListedTable,
  parameters: ListParameters,
  propertytype?: string,
): Promise<List> {
  const { page, perPage } = parameters
  const available = await columnsOf(reader, table, propertytype)
  const names = parameters.list('columns')
  const columns =
    names.length === 0 || /^(0|false)$/.test(names.join())
      ? undefined
      : chooseColumns(available, names)
  const [found, tests] = await Promise.all([
    search(reader, table, parameters),
    table === 'articles' ? articleTests(reader, parameters) : [],
  ])

  const filter =
    table === 'articles'
      ? parameters.filter({ articletype: 'articletypes', projects_id: 'projects' })
      : table === 'properties'
        ? { propertytype }
        : {}
  const where =
    'projects_id' in filter
      ? sql`${found.where} and ${await reader.showsField(table, 'projects_id')}`
      : found.where
  const isSorted = parameters.list('sort').length > 0
  const options = { where, orderBy: sql.raw(ORDERS[table]), columns: isSorted ? undefined : ['id'] }
  const matching = (await reader.select(table, filter, 'listed', options)).filter(({ id }) =>
    tests.every((test) => test(id)),
  )
  const all = isSorted ? await sorted(reader, table, matching, available, parameters) : matching

  const ids = all.slice((page - 1) * perPage, page * perPage).map(({ id }) => id)
  const byId = new Map(
    (await reader.select(table, { id: ids }, 'listed')).map((row) => [row.id, row]),
  )
  return {
    rows: ids.flatMap((id) => (byId.has(id) ? [byId.get(id)!] : [])),
    count: all.length,
    available,
    columns,
    found,
  }
}

/** In the process, since a column may be made of any part of a record. Empty cells come last. */
async function sorted(
  reader: Reader,
  table: ListedTable,
  rows: Row[],
  available: ReadonlyMap<string, ListColumn>,
  parameters: ListParameters,
): Promise<Row[]> {
  if (table === 'properties')
    throw httpError(400, 'Properties come in the order of their tree, and take no "sort"')
  const [names, directions] = [
    parameters.list('sort'),
    parameters.list('direction').map((text) => text.toLowerCase()),
  ]
  const stranger = directions.find((text) => text !== 'asc' && text !== 'desc')
  if (stranger) throw unknown('direction', stranger, ['asc', 'desc'])
  const isPlain = (name: string): boolean => SORTABLE.includes(name) && !available.has(name)
  const cells = await cellsOf(
    reader,
    table,
    rows,
    chooseColumns(
      available,
      names.filter((name) => !isPlain(name)),
    ),
  )
  const keyed = rows.map((row, index) => ({
    row,
    values: names.map((name) => (isPlain(name) ? textOf(row[name]) : cells.rows[index]![name]!)),
  }))
  const compare = (a: string, b: string, place: number): number =>
    !a || !b
      ? Number(!a) - Number(!b)
      : compareValues(a, b) * (directions[place] === 'desc' ? -1 : 1)
  return keyed
    .sort(
      (a, b) =>
        a.values.map((value, place) => compare(value, b.values[place]!, place)).find(Boolean) ?? 0,
    )
    .map(({ row }) => row)
}
