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
import { numberIn, usualParentColumn } from './language-columns.js'

export const PAGE_ACCESS_SETTINGS = {
  column: "The column with the uid of a row's page. Default: pid.",
}

type Condition = RawBuilder<SqlBool>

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
        if (table === pages) return tree.hasOpenOriginal(row, isOnOpenPage)
        return isOnOpenPage
          ? sql`true`
          : sql`${numberIn(row, pid)} = 0 or ${tree.isOpen(row, row.column(pid.name))}`
      },
    }
  }
}

class PageTree {
  readonly #pages: MappedTable

  constructor(pages: MappedTable) {
    this.#pages = pages
  }

  /** For a row of `pages`, which may be a translation. */
  hasOpenOriginal(row: RowSql, isOnOpenPage: boolean): Condition {
    const column = usualParentColumn(this.#pages)
    const parent = column ? numberIn(row, column) : sql`0`
    const uid = column
      ? sql`case when ${parent} > 0 then ${parent} else ${row.column('uid')} end`
      : row.column('uid')
    if (!isOnOpenPage) return this.isOpen(row, uid)
    const page = row.another(this.#pages)
    return sql`exists (select 1 from ${page.from} where ${page.column('uid')} = ${uid} and ${this.#isShown(page)})`
  }

  /** Whether a page is shown, and has an unbroken line of ancestors that let visitors through. */
  isOpen(row: RowSql, uid: RawBuilder<unknown>): Condition {
    const page = row.another(this.#pages)
    const isThePage = sql`${page.column('uid')} = ${uid} and ${this.#isShown(page)}`
    if (row.dialect.correlatesRecursion) {
      const above = row.another(this.#pages)
      const step = sql`select ${this.#pidOf(above)} from rootline join ${above.from} on ${above.column('uid')} = rootline.pid where ${this.#letsThrough(above)}`
      return sql`exists (with recursive rootline (pid) as (select ${this.#pidOf(page)} from ${page.from} where ${isThePage} union ${step}) select 1 from rootline where pid = 0)`
    }

    const line = [page, ...Array.from({ length: JOINED_LEVELS }, () => row.another(this.#pages))]
    const joins = line
      .slice(1)
      .map(
        (above, index) =>
          sql`left join ${above.from} on ${above.column('uid')} = ${line[index]!.column('pid')} and ${this.#letsThrough(above)}`,
      )
    const last = line.at(-1)!.column('pid')
    const endsAtTop = sql`0 in (${sql.join(line.map((one) => this.#pidOf(one)))})`
    return sql`(select case when ${endsAtTop} then true when ${last} is not null then ${last} in ${this.#passable(row)} end from ${page.from} ${sql.join(joins, sql` `)} where ${isThePage})`
  }

  /** The uids of all pages that let visitors through, as do all above them. */
  #passable(row: RowSql): RawBuilder<unknown> {
    const below = row.another(this.#pages)
    const step = sql`select ${below.column('uid')} from passable join ${below.from} on ${below.column('pid')} = passable.uid where ${this.#letsThrough(below)}`
    return sql`(with recursive passable (uid) as (select cast(0 as decimal(20)) union ${step}) select uid from passable)`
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
