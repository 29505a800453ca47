import DataLoader from 'dataloader'
import { sql, type RawBuilder } from 'kysely'
import {
  encodeStored,
  groupBy,
  remember,
  tableSql,
  type MappedTable,
  type RequestContext,
  type Row,
  type TableFinder,
} from '../../lib/toolkit/index.js'
import { UnresolvedLink } from './urls.js'

/** A row with every value as text, whatever the driver made of it. NULL is empty text. */
export type LinkRow = Readonly<Record<string, string>> & { readonly isVisible: '0' | '1' }

/** Well below the number of parameters that a statement can have. */
const MAX_BATCH_SIZE = 10_000

export interface Search {
  readonly table: string
  /** Those that the table lacks are left out, since they differ between TYPO3 versions. */
  readonly columns: readonly string[]
  readonly by: string
  /** Whether a row lacks the columns that are NULL. */
  readonly omitsNulls?: boolean
  /** Whether the rows are tested as translations. */
  readonly asOverlay?: boolean
}

/** The batched look-ups of one operation. */
export class LinkTables {
  readonly #tables: TableFinder
  readonly #context: RequestContext
  readonly #loaders = new Map<object, DataLoader<string | number, LinkRow[]>>()

  constructor(tables: TableFinder, context: RequestContext) {
    this.#tables = tables
    this.#context = context
  }

  has(table: string): boolean {
    return this.#tables.find(table) !== undefined
  }

  /** The rows in which the column `by` has this value, visible or not. */
  find(search: Search, value: string | number): Promise<LinkRow[]> {
    return this.#load(search, value, async (values) => {
      const { table, select } = await this.#select(search)
      // One value that the column cannot hold would fail the statement for all.
      const column = table.columns.get(search.by)
      const fitting = values.filter(
        (wanted) => column && encodeStored(column, wanted) !== undefined,
      )
      if (fitting.length === 0) return values.map(() => [])
      const where = sql`${sql.id('t', search.by)} in (${sql.join(fitting)})`
      const rows = await this.#run(
        sql`${select} from ${tableSql(table)} as t where ${where}`,
        search,
      )
      const groups = groupBy(rows, (row) => row[search.by])
      return values.map((wanted) => groups.get(String(wanted)) ?? [])
    })
  }

  /** The visible row with this uid, in the operation's language. */
  findTarget(search: Search, uid: number): Promise<LinkRow[]> {
    const table = this.#tables.find(search.table)
    if (this.#context.language === undefined || table?.key.map(({ name }) => name).join() !== 'uid')
      return this.findVisible(search, uid)
    return this.#load(search, uid, async (uids) => {
      const rows = await this.#context.targets(search.table, uids, [
        ...new Set(['uid', ...search.columns]),
      ])
      const groups = groupBy(
        rows.map((row) => asText(row)),
        (row) => row.uid,
      )
      return uids.map((wanted) => groups.get(String(wanted)) ?? [])
    })
  }

  /** Every row of a small table, visible or not. */
  all(search: Search): Promise<LinkRow[]> {
    return this.#load(search, 'all', async () => {
      const { table, select } = await this.#select(search)
      return [await this.#run(sql`${select} from ${tableSql(table)} as t`)]
    })
  }

  async findVisible(search: Search, value: string | number): Promise<LinkRow[]> {
    return (await this.find(search, value)).filter(({ isVisible }) => isVisible === '1')
  }

  /** A row, visible or not, then its ancestors by `pid`, which are not tested. One statement serves for any depth. */
  findWithAncestors(search: Search, uid: number): Promise<LinkRow[]> {
    return this.#load(search, uid, async (uids) => {
      const { table, select, untested } = await this.#select(search)
      const [pages, starts] = [tableSql(table), sql.join(uids)]
      // Inside a SELECT, which on MySQL takes the settings that allow for any depth.
      const rows = await this.#run(sql`select found.* from (
        with recursive lineage (uid, pid) as (
          select uid, pid from ${pages} where uid in (${starts})
          union
          select parent.uid, parent.pid from ${pages} as parent join lineage on parent.uid = lineage.pid
        )
        ${select} from ${pages} as t where t.uid in (${starts})
        union all
        ${untested} from lineage join ${pages} as t on t.uid = lineage.uid where t.uid not in (${starts})
      ) as found`)
      const byUid = new Map(rows.map((row) => [row.uid, row]))
      return uids.map((start) => {
        const line = new Set<LinkRow>()
        for (let row = byUid.get(String(start)); row && !line.has(row); row = byUid.get(row.pid))
          line.add(row)
        return [...line]
      })
    })
  }

  #load(
    search: Search,
    value: string | number,
    loadAll: (values: readonly (string | number)[]) => Promise<LinkRow[][]>,
  ): Promise<LinkRow[]> {
    const create = () => new DataLoader(loadAll, { maxBatchSize: MAX_BATCH_SIZE })
    return remember(this.#loaders, search, create).load(value)
  }

  async #select(
    search: Search,
  ): Promise<{ table: MappedTable; select: RawBuilder<unknown>; untested: RawBuilder<unknown> }> {
    const table = this.#tables.find(search.table)
    if (!table) throw new UnresolvedLink(`the database has no table "${search.table}"`)
    const names = [...new Set([search.by, ...search.columns])].filter((name) =>
      table.columns.has(name),
    )
    const condition = await this.#context.rowCondition(search.table, 't', {
      asOverlay: search.asOverlay,
    })
    const isVisible = sql`case when ${condition} then 1 else 0 end as ${sql.id('isVisible')}`
    const list = sql.join(names.map((name) => sql.id('t', name)))
    return { table, select: sql`select ${list}, ${isVisible}`, untested: sql`select ${list}, 0` }
  }

  async #run(query: RawBuilder<unknown>, { omitsNulls }: Partial<Search> = {}): Promise<LinkRow[]> {
    const rows = await this.#context.execute<Row>(query)
    return rows.map((row) => asText(row, omitsNulls))
  }
}

function asText(row: Row, omitsNulls = false): LinkRow {
  const entries = Object.entries(row as Record<string, string | number | null>).filter(
    ([, value]) => value !== null || !omitsNulls,
  )
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value ?? '')])) as LinkRow
}
