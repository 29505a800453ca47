import { sql, type RawBuilder, type SqlBool } from 'kysely'
import {
  assertKnownSettings,
  columnOfField,
  columnSetting,
  isWholeNumber,
  type Behavior,
  type MappedTable,
  type OtherRow,
  type RowSql,
  type TableFinder,
} from '../../../lib/toolkit/index.js'
import { numberIn, originalUid } from './language-columns.js'

export const PAGE_ACCESS_SETTINGS = {
  column: "The column with the uid of a row's page. Default: pid.",
}

type Condition = RawBuilder<SqlBool>

/** The uid of a row's page. */
type PageOf = (row: RowSql) => RawBuilder<unknown>

const BACKEND_SECTION = 6
const RECYCLER = 255

/** Without recursion, this many ancestors are joined. Only deeper pages cost a walk through the whole tree. */
const JOINED_LEVELS = 10

/** Hides the records of pages that the visitor cannot open, and such pages. */
export function pageAccess(tables: TableFinder): Behavior {
  return ({ table, settings }) => {
    assertKnownSettings(settings, Object.keys(PAGE_ACCESS_SETTINGS))
    const pages = tables.find('pages')
    if (!pages?.columns.has('uid') || !pages.columns.has('pid'))
      throw new Error('pageAccess needs TYPO3\'s table "pages"')
    const pid = columnSetting(table, 'column', settings.column ?? 'pid')
    if (!pid || !isWholeNumber(pid))
      throw new Error('The setting "column" must name a column of whole numbers')
    const tree = new PageTree(pages)

    return {
      rowCondition(row) {
        // A translation lies where its original does.
        if (row.isOverlay) return sql`true`
        const isOnOpenPage =
          row.parent?.table === pages &&
          row.parent.column === pid.name &&
          row.another(pages).hasBehavior('pageAccess')
        if (table === pages)
          return isOnOpenPage ? tree.hasShownOriginal(row) : tree.isOpen(row, tree.originalUid)
        if (isOnOpenPage) return sql`true`
        // A translation has its original's `pid`, but may differ in any other column.
        const searched = pid.name === 'pid' ? row : { ...row, isCandidate: undefined }
        return sql`${numberIn(row, pid)} = 0 or ${tree.isOpen(searched, (one) => one.column(pid.name))}`
      },
    }
  }
}

class PageTree {
  readonly #pages: MappedTable

  constructor(pages: MappedTable) {
    this.#pages = pages
  }

  readonly originalUid: PageOf = (row) => originalUid(row, this.#pages)

  hasShownOriginal(row: RowSql): Condition {
    const page = row.another(this.#pages)
    return sql`exists (select 1 from ${page.from} where ${page.column('uid')} = ${this.originalUid(row)} and ${this.#isShown(page)})`
  }

  /** Whether a row's page is shown, and has an unbroken line of ancestors that let visitors through. */
  isOpen(row: RowSql, pageOf: PageOf): Condition {
    const page = row.another(this.#pages)
    const isPageOf = (one: RowSql): Condition =>
      sql`${page.column('uid')} = ${pageOf(one)} and ${this.#isShown(page)}`
    if (row.isScanned) {
      const open = sql`select ${page.column('uid')} from ${page.from} where ${this.#isShown(page)} and ${this.#pidOf(page)} in ${this.#passable(page)}`
      return sql`(${pageOf(row)} in (${open})) is true`
    }
    // There is one row at each step. Saying so keeps the estimate below that at which PostgreSQL compiles a statement.
    if (row.dialect.correlatesRecursion)
      return sql`exists ${this.#reachingTop(page, sql`${page.from} where ${isPageOf(row)}`, sql`(select * from rootline limit 1) as rootline`)}`
    if (!row.isCandidate) return this.#byJoins(page, isPageOf(row))
    const candidate = row.another()
    const pages = sql`${candidate.from} join ${page.from} on ${isPageOf(candidate)} where ${row.isCandidate(candidate)}`
    return sql`(${pageOf(row)} in ${this.#reachingTop(page, pages)}) is true`
  }

  /** The uids of those among some pages from which the way up is free. */
  #reachingTop(
    page: OtherRow,
    pages: RawBuilder<unknown>,
    below = sql`rootline`,
  ): RawBuilder<unknown> {
    const above = page.another()
    const step = sql`select rootline.uid, ${this.#pidOf(above)} from ${below} join ${above.from} on ${above.column('uid')} = rootline.pid where ${this.#letsThrough(above)}`
    return sql`(with recursive rootline (uid, pid) as (select ${page.column('uid')}, ${this.#pidOf(page)} from ${pages} union ${step}) select uid from rootline where pid = 0)`
  }

  #byJoins(page: OtherRow, isThePage: Condition): Condition {
    const line = [page, ...Array.from({ length: JOINED_LEVELS }, () => page.another())]
    const joins = line
      .slice(1)
      .map(
        (above, index) =>
          sql`left join ${above.from} on ${above.column('uid')} = ${line[index]!.column('pid')} and ${this.#letsThrough(above)}`,
      )
    const last = line.at(-1)!.column('pid')
    const endsAtTop = sql`0 in (${sql.join(line.map((one) => this.#pidOf(one)))})`
    return sql`(select case when ${endsAtTop} then true when ${last} is not null then ${last} in ${this.#passable(page)} end from ${page.from} ${sql.join(joins, sql` `)} where ${isThePage})`
  }

  /** 0, and the uids of all pages that let visitors through, as do all above them. */
  #passable(page: OtherRow): RawBuilder<unknown> {
    const [top, below] = [page.another(), page.another()]
    const step = sql`select ${below.column('uid')} from passable join ${below.from} on ${below.column('pid')} = passable.uid where ${this.#letsThrough(below)}`
    return sql`(with recursive passable (uid) as (select 0 * min(${top.column('uid')}) from ${top.from} union ${step}) select uid from passable)`
  }

  #isShown(page: OtherRow): Condition {
    return sql`${this.#isVisible(page)} and ${this.#number(page, 'doktype')} not in (${sql.lit(BACKEND_SECTION)}, ${sql.lit(RECYCLER)})`
  }

  #letsThrough(page: OtherRow): Condition {
    const isThere = sql`${this.#number(page, 'deleted')} = 0 and ${this.#number(page, 'doktype')} <> ${sql.lit(BACKEND_SECTION)}`
    return sql`${isThere} and (${this.#number(page, 'extendToSubpages')} = 0 or ${this.#isVisible(page)})`
  }

  /** As the site has set these up, so with its visitors' groups. */
  #isVisible(page: OtherRow): Condition {
    return page.passes('enableFields', 'softDelete')
  }

  /** NULL only where there is no such page. */
  #pidOf(page: RowSql): RawBuilder<unknown> {
    const isNullable = this.#pages.columns.get('pid')!.isNullable
    return isNullable
      ? sql`coalesce(${page.column('pid')}, 0 * ${page.column('uid')})`
      : page.column('pid')
  }

  /** 0 if the table lacks the column. A dump may have changed the case of its name. */
  #number(page: RowSql, name: string): RawBuilder<unknown> {
    const column = columnOfField(this.#pages, name)
    if (!column) return sql`0`
    return column.kind === 'boolean'
      ? sql`(case when ${page.column(column.name)} then 1 else 0 end)`
      : numberIn(page, column)
  }
}
