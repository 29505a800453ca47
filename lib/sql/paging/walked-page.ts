import { sql } from 'kysely'
import type { Sql } from '../../api/sql.js'
import type { Dialect, Paging } from '../../database/dialect.js'
import { orderSql } from '../keyset.js'
import { allOf } from '../pieces.js'
import { ownerOperand } from '../row-source.js'
import type { SelectList } from '../select-list.js'
import { fromSql, type IndexedPage } from './indexed-page.js'
import { boundarySql, indexOrderSql, precedesSql, rarelyTies, type Stretch } from './stretches.js'

type Walking = Paging & { by: 'walking' }

/** Reads each stretch of the index up to the size of the page. `key` is the parent's, for a relation. */
export function walkedPage(
  dialect: Dialect,
  paging: Walking,
  page: IndexedPage,
  list: SelectList,
  key: Sql | undefined,
): Sql {
  const { source, size, owner, terms, isBackward } = page
  const conditions = [...source.conditions]
  const parent = key && ownerOperand(dialect, source)
  if (parent)
    conditions.unshift(owner?.isFirst ? paging.isOnly(parent, key) : sql`${parent} = ${key}`)

  /** Columns with one value are named too, so that no other index can give the order. */
  function orderOf({ empty, served }: Stretch, isReversed: boolean): Sql[] {
    const way = (served[0]?.isAgainstIndex ?? false) !== isReversed
    return [
      ...(parent && owner ? [indexOrderSql(dialect, parent, owner.step, way)] : []),
      ...(empty && served.length > 0
        ? [indexOrderSql(dialect, empty.operand, empty.step, way)]
        : []),
      ...served.map(({ operand, step, isAgainstIndex }) =>
        indexOrderSql(dialect, operand, step, isAgainstIndex !== isReversed),
      ),
    ]
  }

  /** Where ties are broken against the index, all rows that tie with the page's last would be read. */
  function splitAtBoundary(stretch: Stretch): Stretch[] {
    const [first, second] = stretch.served
    if (!first || !second || rarelyTies(first) || first.isAgainstIndex === second.isAgainstIndex)
      return [stretch]
    const boundary = boundarySql(first, size, (operand, isReversed) => {
      const order = sql.join(orderOf({ ...stretch, served: [first] }, isReversed))
      return sql`select ${operand} from ${source.from} where ${allOf([...conditions, ...stretch.conditions])} order by ${order}`
    })
    const narrowed = (condition: Sql<boolean>): Sql<boolean>[] => [...stretch.conditions, condition]
    return [
      { ...stretch, conditions: narrowed(precedesSql(first, boundary)) },
      {
        ...stretch,
        conditions: narrowed(sql`${first.operand} = ${boundary}`),
        served: stretch.served.slice(1),
      },
    ]
  }

  function select(stretch: Stretch, columns: readonly Sql[]): Sql {
    const order = orderOf(stretch, false)
    if (stretch.rest.length > 0) order.push(orderSql(dialect, stretch.rest, isBackward))
    return sql`select ${sql.join(columns)} ${fromSql(source, list)} where ${allOf([...conditions, ...stretch.conditions])} order by ${sql.join(order)} limit ${sql.lit(size)}`
  }

  const stretches = page.hasFilters ? page.stretches : page.stretches.flatMap(splitAtBoundary)
  if (stretches.length === 1) return select(stretches[0]!, list.columns)

  const named = terms.map((term, position) => ({ ...term, operand: sql.id(`term${position}`) }))
  const columns = [
    ...list.columns,
    ...terms.map(({ operand }, position) => sql`${operand} as ${named[position]!.operand}`),
  ]
  const parts = sql.join(
    stretches.map((stretch) => sql`(${select(stretch, columns)})`),
    sql` union all `,
  )
  const labels = sql.join(list.columns.map((_, label) => sql.id(String(label))))
  return sql`select ${labels} from (${parts}) as stretches order by ${orderSql(dialect, named, isBackward)} limit ${sql.lit(size)}`
}
