import { sql } from 'kysely'
import type { Sql } from '../../api/sql.js'
import type { Dialect, Paging } from '../../database/dialect.js'
import { orderSql } from '../keyset.js'
import { allOf, anyOf } from '../pieces.js'
import { ownerOperand, type RowSource } from '../row-source.js'
import type { SelectList } from '../select-list.js'
import type { SqlWriter } from '../sql-writer.js'
import { fromSql, type IndexedPage } from './indexed-page.js'
import {
  boundarySql,
  indexOrderSql,
  precedesSql,
  rarelyTies,
  type ServedTerm,
} from './stretches.js'

// Paging for MySQL and MariaDB, without lateral joins or a sort that can stop early. Subqueries first look up
// in the index the values at which the page ends, its boundaries. Only the rows up to there are sorted.

export type Bounding = Paging & { by: 'bounding' }

/** The page of a root field, or of the one parent with the key `key`. */
export function boundedPage(
  { dialect, needs }: SqlWriter,
  paging: Bounding,
  page: IndexedPage,
  list: Pick<SelectList, 'columns' | 'joins'>,
  key: Sql | undefined,
): Sql {
  const { source, size, terms, isBackward, stretches } = page
  const conditions = [...source.conditions]
  if (key) conditions.unshift(sql`${ownerOperand(dialect, source)} = ${key}`)

  // A second boundary's subquery contains the first one's, and MariaDB narrows no index range by such a
  // nested subquery. It does by the columns of a one-row derived table, which it reads beforehand.
  const isNested =
    !paging.outerValuesVary &&
    stretches.some(({ served: [first, second] }) => first && second && !rarelyTies(first))
  const table =
    isNested && !page.isPlain
      ? new BoundaryTable(sql`(select 1 as one)`, 'bounds', sql`limit 1`)
      : undefined
  if (table) needs.hasDerivedTables = true
  if (!page.isPlain) needs.looksUpBoundaries = true
  const within = page.isPlain
    ? allOf(stretches.flatMap((stretch) => stretch.conditions))
    : withinSql(dialect, paging, page, conditions, table)
  const from = table ? sql`${table.from} join ${source.from}` : source.from
  // Without a hint, MySQL may follow the primary key from the cursor on, through all other parents' rows.
  const hint =
    page.isPlain && !page.hasFilters
      ? paging.byIndex?.(page.index.alias, page.index.name)
      : undefined
  return sql`${selectSql(paging, source, hint)} ${sql.join(list.columns)} ${fromSql({ from }, list)} where ${allOf([...conditions, within])} order by ${orderSql(dialect, terms, isBackward)} limit ${sql.lit(size)}`
}

/** The rows up to each parent's boundary: its page, and perhaps ties. `parents` is the alias of `keys`. */
export function boundedSource(
  { dialect, needs }: SqlWriter,
  paging: Bounding,
  page: IndexedPage,
  keys: Sql,
  parents: string,
): Pick<RowSource, 'from' | 'conditions'> {
  const { source } = page
  const [parent, key] = [ownerOperand(dialect, source), sql.id(parents, 'key')]
  // `is true` hides a condition from the optimizer, which would otherwise use its constant to pick another
  // index, and read that once for each parent.
  const hidden = (conditions: readonly Sql<boolean>[]): Sql<boolean> =>
    sql`(${allOf(conditions)}) is true`
  const others = page.skipsColumns ? source.conditions : [hidden(source.conditions)]
  const stretches = page.stretches.map((stretch) =>
    stretch.empty ? stretch : { ...stretch, conditions: [hidden(stretch.conditions)] },
  )

  needs.hasDerivedTables = needs.looksUpBoundaries = true
  const table = new BoundaryTable(keys, parents, paging.computed)
  const ofParent = [sql<boolean>`${parent} = ${key}`, ...others]
  const prefix = page.owner && { operand: parent, step: page.owner.step }
  const within = withinSql(dialect, paging, { ...page, stretches }, ofParent, table, prefix)
  return {
    from: sql`${table.from} join ${source.from}`,
    // With `=` the index would be searched by the key alone. This way each parent gets a range plan.
    conditions: [sql`${parent} >= ${key} and ${parent} <= ${key}`, ...others, within],
  }
}

/** A derived table that gains a column for each boundary. A later boundary may refer to earlier ones. */
class BoundaryTable {
  from: Sql
  readonly #alias: string
  readonly #ending: Sql
  #count = 0

  constructor(start: Sql, alias: string, ending: Sql) {
    this.from = sql`${start} as ${sql.id(alias)}`
    this.#alias = alias
    this.#ending = ending
  }

  /** Adds the subquery as a column, and returns a reference to that column. */
  add(boundary: Sql): Sql {
    const [alias, name] = [sql.id(this.#alias), `boundary${this.#count++}`]
    this.from = sql`(select ${alias}.*, ${boundary} as ${sql.id(name)} from ${this.from} ${this.#ending}) as ${alias}`
    return sql.id(this.#alias, name)
  }
}

/** A column of the index that has one value throughout a subquery. */
type Level = Pick<ServedTerm, 'operand' | 'step'>

/**
 * The condition that a row is not beyond the page's boundaries. Their subqueries become columns of `table`, or
 * else stand inline. `parent` is the parent's key column, in a statement for several parents.
 */
function withinSql(
  dialect: Dialect,
  paging: Bounding,
  { source, size, stretches, index }: IndexedPage,
  conditions: readonly Sql<boolean>[],
  table: BoundaryTable | undefined,
  parent?: Level,
): Sql<boolean> {
  function upTo(
    [term, ...next]: readonly ServedTerm[],
    scope: readonly Sql<boolean>[],
    levels: readonly Level[],
  ): Sql<boolean>[] {
    if (!term) return []
    const subquery = boundarySql(term, size, (operand, isReversed) => {
      const ordered = parent && paging.outerValuesVary ? [parent, ...levels, term] : [term]
      const order = sql.join(
        ordered.map((one) =>
          indexOrderSql(dialect, one.operand, one.step, term.isAgainstIndex !== isReversed),
        ),
      )
      const value = paging.boundaryOf?.(operand, term.term.column) ?? operand
      return sql`${selectSql(paging, source, paging.byIndex?.(index.alias, index.name))} ${value} from ${source.from} where ${allOf(scope)} order by ${order}`
    })
    const boundary = table ? table.add(subquery) : subquery
    if (next.length === 0 || rarelyTies(term)) return [precedesSql(term, boundary, true)]
    const isLevel = sql<boolean>`${term.operand} = ${boundary}`
    const amongTies = upTo(next, [...scope, isLevel], [...levels, term])
    return [anyOf([precedesSql(term, boundary), allOf([isLevel, ...amongTies])])]
  }

  return anyOf(
    stretches.map(({ conditions: own, served }) =>
      allOf([...own, ...upTo(served.slice(0, MAX_BOUNDARIES), [...conditions, ...own], [])]),
    ),
  )
}

/** How many order terms get a boundary. Few, since each repeats the subqueries of those before it. */
const MAX_BOUNDARIES = 2

/** Has a junction table read first. The optimizer would start at a small target table, and read all links. */
function selectSql({ inOrder }: Bounding, { owner, link }: RowSource, hint?: Sql): Sql {
  const select = hint ? sql`select ${hint}` : sql`select`
  return owner?.[0] === link ? sql`${select} ${inOrder}` : select
}
