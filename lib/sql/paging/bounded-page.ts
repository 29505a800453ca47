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

// Without lateral joins, and without a sort that can stop early, the values at which a page ends are
// looked up in the index first. The statement then sorts only the rows up to there.

type Bounding = Paging & { by: 'bounding' }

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

  // On MariaDB, a subquery that holds another one narrows no range. A table of one row is read beforehand, and does.
  const isNested =
    !paging.outerValuesVary && stretches.some(({ served }) => served[1] && !rarelyTies(served[0]!))
  const table =
    isNested && !page.isPlain && new BoundaryTable(sql`(select 1 as one)`, 'bounds', sql`limit 1`)
  if (table) needs.hasDerivedTables = true
  if (!page.isPlain) needs.looksUpBoundaries = true
  const within = page.isPlain
    ? allOf(stretches[0]!.conditions)
    : withinSql(dialect, paging, page, conditions, (boundary) =>
        table ? table.add(boundary) : boundary,
      )
  const from = table ? sql`${table.from} join ${source.from}` : source.from
  // After a cursor, MySQL might rather walk along the primary key, through the rows of all other parents.
  const hint =
    page.isPlain && !page.hasFilters
      ? paging.byIndex?.(page.index.alias, page.index.name)
      : undefined
  return sql`${selectSql(paging, source, hint)} ${sql.join(list.columns)} ${fromSql({ from }, list)} where ${allOf([...conditions, within])} order by ${orderSql(dialect, terms, isBackward)} limit ${sql.lit(size)}`
}

/** The rows up to the end of each parent's page, and perhaps a few more. `parents` is the alias of `keys`. */
export function boundedSource(
  { dialect, needs }: SqlWriter,
  paging: Bounding,
  page: IndexedPage,
  keys: Sql,
  parents: string,
): Pick<RowSource, 'from' | 'conditions'> {
  const { source } = page
  const [parent, key] = [ownerOperand(dialect, source), sql.id(parents, 'key')]
  // A constant that narrows any index would have the optimizer read that once for each parent.
  const hidden = (conditions: readonly Sql<boolean>[]): Sql<boolean> =>
    sql`(${allOf(conditions)}) is true`
  const others = page.skipsColumns ? source.conditions : [hidden(source.conditions)]
  const stretches = page.stretches.map((stretch) =>
    stretch.empty ? stretch : { ...stretch, conditions: [hidden(stretch.conditions)] },
  )

  needs.hasDerivedTables = needs.looksUpBoundaries = true
  const table = new BoundaryTable(keys, parents, paging.computed)
  const within = withinSql(
    dialect,
    paging,
    { ...page, stretches },
    [sql`${parent} = ${key}`, ...others],
    (boundary) => table.add(boundary),
    page.owner && { operand: parent, step: page.owner.step },
  )
  return {
    from: sql`${table.from} join ${source.from}`,
    // With `=`, the index would be searched by the key alone. This has a range planned for each parent.
    conditions: [sql`${parent} >= ${key} and ${parent} <= ${key}`, ...others, within],
  }
}

/** A derived table that gains a column for each boundary. Each may use those before it. */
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

  /** Returns what stands for the boundary from then on. */
  add(boundary: Sql): Sql {
    const [alias, name] = [sql.id(this.#alias), `boundary${this.#count++}`]
    this.from = sql`(select ${alias}.*, ${boundary} as ${sql.id(name)} from ${this.from} ${this.#ending}) as ${alias}`
    return sql.id(this.#alias, name)
  }
}

/** A column of the index that has one value throughout a subquery. */
type Level = Pick<ServedTerm, 'operand' | 'step'>

/**
 * `keep` is given each boundary's subquery, and returns what stands for it from then on. `parent` is
 * given where the statement around the subqueries has the parents' keys.
 */
function withinSql(
  dialect: Dialect,
  paging: Bounding,
  { source, size, stretches, index }: IndexedPage,
  conditions: readonly Sql<boolean>[],
  keep: (boundary: Sql) => Sql,
  parent?: Level,
): Sql<boolean> {
  function upTo(
    [term, ...next]: readonly ServedTerm[],
    scope: readonly Sql<boolean>[],
    levels: readonly Level[],
  ): Sql<boolean>[] {
    if (!term) return []
    const boundary = keep(
      boundarySql(term, size, (operand, isReversed) => {
        const ordered = parent && paging.outerValuesVary ? [parent, ...levels, term] : [term]
        const order = sql.join(
          ordered.map((one) =>
            indexOrderSql(dialect, one.operand, one.step, term.isAgainstIndex !== isReversed),
          ),
        )
        const value = paging.boundaryOf?.(operand, term.term.column) ?? operand
        return sql`${selectSql(paging, source, paging.byIndex?.(index.alias, index.name))} ${value} from ${source.from} where ${allOf(scope)} order by ${order}`
      }),
    )
    if (next.length === 0 || rarelyTies(term)) return [precedesSql(term, boundary, true)]
    const isLevel = sql<boolean>`${term.operand} = ${boundary}`
    return [
      anyOf([
        precedesSql(term, boundary),
        allOf([isLevel, ...upTo(next, [...scope, isLevel], [...levels, term])]),
      ]),
    ]
  }

  return anyOf(
    stretches.map(({ conditions: own, served }) =>
      allOf([...own, ...upTo(served.slice(0, MAX_BOUNDARIES), [...conditions, ...own], [])]),
    ),
  )
}

/** Each one repeats the subqueries of those before it. */
const MAX_BOUNDARIES = 2

/** The optimizer would start at a small target table, and read all links to it. */
function selectSql({ inOrder }: Bounding, { owner, link }: RowSource, hint?: Sql): Sql {
  const select = hint ? sql`select ${hint}` : sql`select`
  return owner?.[0] === link ? sql`${select} ${inOrder}` : select
}
