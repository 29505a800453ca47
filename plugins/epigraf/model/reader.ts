import DataLoader from 'dataloader'
import { sql, type RawBuilder, type SqlBool } from 'kysely'
import {
  groupBy,
  remember,
  type Repository,
  type Row,
  type SelectOptions,
  type TableStore,
} from '../../../lib/toolkit/index.js'
import { normalize, parsePath, pathOf } from './iri.js'
import { withoutLabels } from './markup.js'
import { isPublic, isPublished, levelFor, type Access } from './published.js'
import { DELETED, LIVE, TABLES, isTableName, textOf, type TableName } from './tables.js'
import { TypeConfigs, readTypes } from './type-configs.js'

/** The columns that name a record where another refers to it. */
const LABELS = ['name', 'lemma', 'signature']

const columnOfRow = (name: string): RawBuilder<unknown> => sql.id('t', name)

/** Reads the undeleted rows that one request may see, keyed by column name. Lookups by id are batched. */
export class Reader {
  readonly minPublished: number
  readonly #databases: readonly string[]
  readonly #store: TableStore
  readonly #isForPage: boolean
  readonly #hasRules: boolean
  readonly #loaders = new Map<string, DataLoader<unknown, Row[]>>()
  readonly #results = new Map<string, unknown>()
  #types: Promise<TypeConfigs> | undefined

  constructor(
    repository: Repository,
    minPublished: number,
    databases: readonly string[],
    { isForPage = false, hasRules = false } = {},
  ) {
    // `select` applies the publication level itself, since the level depends on how a row is reached.
    this.#store = repository.without('published').store
    this.minPublished = minPublished
    this.#databases = databases
    this.#isForPage = isForPage
    this.#hasRules = hasRules
  }

  get isGuest(): boolean {
    return this.minPublished > 0
  }

  /** Whether the publication level or access rules may hide anything from this request. */
  get isRestricted(): boolean {
    return this.isGuest || this.#hasRules
  }

  get dialect(): 'postgres' | 'mysql' {
    return this.#store.dialect.name
  }

  get types(): Promise<TypeConfigs> {
    return (this.#types ??= readTypes(this.#store.of('types')).then((types) =>
      this.#isForPage ? types.preview : types,
    ))
  }

  hasColumn(table: TableName, name: string): boolean {
    return this.#store.of(table).table.columns.has(name)
  }

  /** Drops all that it has loaded, and returns itself. */
  forget(): this {
    this.#loaders.clear()
    this.#results.clear()
    return this
  }

  /** Runs `work` once per key, and gives later callers the same promise. */
  once<T>(key: string, work: () => Promise<T>): Promise<T> {
    return remember(this.#results, key, work) as Promise<T>
  }

  async select(
    table: TableName,
    filter: Row,
    access: Access,
    options: SelectOptions = {},
  ): Promise<Row[]> {
    const isVisible = this.isGuest ? await this.#visibleToGuest(table, access) : sql`true`
    const where = sql`${isVisible} and ${options.where ?? sql`true`}`
    const all = { orderBy: sql`t.id`, ...options, where, ifReadable: LABELS }
    const rows = await this.#store.of(table).select({ ...filter, deleted: LIVE }, all)
    if (!this.#hasRules || (table !== 'footnotes' && table !== 'links'))
      return this.withoutPrivateFields(table, rows)
    // If an access rule hides a record, the footnotes and links in its text must be hidden too.
    const hasSource = async ({ from_tab, from_id }: Row): Promise<boolean> =>
      !from_id ||
      from_tab === table ||
      from_tab === 'links' ||
      !!(await this.target(from_tab, from_id))
    const areKept = await Promise.all(rows.map(hasSource))
    const kept = rows.filter((_, index) => areKept[index])
    return this.withoutPrivateFields(table, kept)
  }

  async #visibleToGuest(table: TableName, access: Access): Promise<RawBuilder<SqlBool>> {
    if (!TABLES[table].type) return sql`false`
    const level = sql.lit(levelFor(this.minPublished, access))
    const privateNames = sql.val((await this.types).privateNames)
    return isPublished(table, columnOfRow, { level, privateNames }, access)
  }

  /** A condition for `select`: that the request may see this field of the row. */
  async showsField(table: TableName, column: string): Promise<RawBuilder<SqlBool>> {
    if (!this.isGuest) return sql`true`
    return isPublic(table, columnOfRow, sql.val((await this.types).privateNames), sql.lit(column))
  }

  /** Deletes the fields that a guest may not see from these rows, in place. */
  async withoutPrivateFields(table: TableName, rows: Row[]): Promise<Row[]> {
    if (!this.isGuest || !rows[0]) return rows
    const [types, { typeColumn }] = [await this.types, TABLES[table]]
    const columns = Object.keys(rows[0]).filter((name) => types.isPrivateInAny(table, name))
    for (const row of rows) {
      const type = row[typeColumn]
      for (const name of columns)
        if (name === 'file_source' || types.isPrivate(table, type, name)) delete row[name]
    }
    return rows
  }

  /** A tag in a text may hold a copy of its target's label. Removes it if the request cannot see the target. */
  async withoutHiddenLabels(table: TableName, row: Row): Promise<Row> {
    const columns = Object.keys(row).filter(
      (name) => this.isRestricted && /\s(value|data-link-\w+)\s*=\s*["']/.test(textOf(row[name])),
    )
    if (columns.length === 0) return row
    const deleted = [LIVE, DELETED]
    const [all, visible] = await Promise.all([
      this.#load(`links of ${table}`, row.id, 'from_id', (ids) =>
        this.#store
          .of('links')
          .select({ from_tab: table, from_id: ids, deleted }, { withHidden: true }),
      ),
      this.related('links', 'from_id', row.id, { from_tab: table }),
    ])
    const isOpen = async ({ id, to_id }: Row): Promise<boolean> => {
      if (!to_id) return true
      const link = visible.find((other) => other.id === id)
      if (!link) return false
      const target = await this.target(link.to_tab, link.to_id)
      const isColumn = (name: string): boolean => this.hasColumn(link.to_tab as TableName, name)
      return !!target && LABELS.every((name) => name in target || !isColumn(name))
    }
    const areOpen = await Promise.all(all.map(isOpen))
    const hidden = new Set(all.filter((_, index) => !areOpen[index]).map((link) => link.from_tagid))
    const cleaned = { ...row }
    for (const name of columns)
      cleaned[name] = withoutLabels(textOf(row[name]), (id) => hidden.has(id))
    return cleaned
  }

  /** The rows that have `value` in `column`, reached from a row that is visible. */
  related(table: TableName, column: string, value: unknown, filter: Row = {}): Promise<Row[]> {
    return this.#load(JSON.stringify([table, column, filter]), value, column, (values) =>
      this.select(table, { ...filter, [column]: values }, 'nested'),
    )
  }

  async target(table: unknown, id: unknown): Promise<Row | undefined> {
    return isTableName(table) && id ? (await this.related(table, 'id', id))[0] : undefined
  }

  /** A property's visible ancestors, from the root down. */
  ancestorsOf(property: Row): Promise<Row[]> {
    if (!property.parent_id) return Promise.resolve([])
    const isAbove = (row: Row, { propertytype, lft, rght }: Row): boolean =>
      row.propertytype === propertytype &&
      Number(row.lft) < Number(lft) &&
      Number(row.rght) > Number(rght)
    const loadAll = async (below: readonly unknown[]): Promise<Row[][]> => {
      const ids = sql.join(below.map((row) => (row as Row).id))
      const where = sql`t.rght > t.lft + 1 and exists (select 1 from properties as below where below.id in (${ids}) and below.propertytype = t.propertytype and below.lft > t.lft and below.lft < t.rght)`
      const rows = await this.select('properties', {}, 'nested', { where, orderBy: sql`t.lft` })
      return below.map((one) => rows.filter((row) => isAbove(row, one as Row)))
    }
    const create = () => new DataLoader(loadAll, { cacheKeyFn: (row) => (row as Row).id })
    return remember(this.#loaders, 'ancestors', create).load(property)
  }

  pathOf(table: TableName, row: Row): string {
    return pathOf(table, row, this.#databases[0]!)
  }

  async byPath(path: string): Promise<{ table: TableName; row: Row } | undefined> {
    const parsed = parsePath(path)
    if (!parsed || !TABLES[parsed.table].typeColumn) return undefined
    const { table, type, fragment } = parsed
    const wanted = `${table}/${normalize(type)}/${normalize(fragment)}`
    const id = /~(\d+)$/.exec(fragment)?.[1]
    // The last resort: rows whose `norm_iri` is changed by `normalize`, so that equality cannot find them.
    const isUnusual =
      this.#store.dialect.name === 'mysql'
        ? sql`t.norm_iri regexp '(?-i)[^a-z0-9+_.~-]|--|[.][.]'`
        : sql`t.norm_iri ~ '[^a-z0-9+_.~-]|--|[.][.]'`
    const searches: [Row, SelectOptions?][] = [
      [{ norm_iri: fragment }],
      [table === 'projects' || table === 'types' ? {} : { id: id ?? [] }],
      [{}, { where: isUnusual }],
    ]
    for (const [filter, options] of searches) {
      const row = (await this.select(table, filter, 'opened', options)).find((candidate) =>
        this.#databases.some((database) => pathOf(table, candidate, database) === wanted),
      )
      if (row) return { table, row }
    }
    return undefined
  }

  #load(
    key: string,
    value: unknown,
    column: string,
    select: (values: readonly unknown[]) => Promise<Row[]>,
  ): Promise<Row[]> {
    const loadAll = async (values: readonly unknown[]): Promise<Row[][]> => {
      const groups = groupBy(await select(values), (row) => row[column])
      return values.map((wanted) => groups.get(wanted) ?? [])
    }
    return remember(this.#loaders, key, () => new DataLoader(loadAll)).load(value)
  }
}
