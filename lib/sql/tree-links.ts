import { sql } from 'kysely'
import { isWholeNumber, type Column } from '../api/catalog.js'
import type { Axis } from '../api/config.js'
import type { Sql } from '../api/sql.js'
import type { TreeShape } from '../api/tree.js'
import type { Dialect } from '../database/dialect.js'
import { allOf, columnSql, tableSql } from './sql-writer.js'

/** A table of `owner`, `node` and `position`: the nodes on an axis, for each owner that is wanted. */
export function treeLinks(
  dialect: Dialect,
  tree: TreeShape,
  axis: Axis,
  isWanted: (key: Sql) => Sql<boolean>,
): Sql {
  const { key, parent, bounds } = tree
  const table = tableSql(tree.table)
  const [o, n] = [
    (column: Column) => columnSql('o', column),
    (column: Column) => columnSql('n', column),
  ]
  const isFixed = (alias: string): Sql<boolean>[] =>
    tree.fixed.map(
      ({ column, value }) =>
        sql`${columnSql(alias, column)} = ${dialect.value(column, () => value)}`,
    )
  const isSame = (column: Column): Sql<boolean> =>
    sql`(${n(column)} = ${o(column)} or (${n(column)} is null and ${o(column)} is null))`
  const isTop = (value: Sql): Sql<boolean> =>
    isWholeNumber(parent) ? sql`(${value} is null or ${value} = 0)` : sql`${value} is null`
  const owners = allOf([isWanted(o(key)), ...isFixed('o')])

  const joined = (position: Sql, ...conditions: Sql<boolean>[]): Sql =>
    sql`(select ${o(key)} as owner, ${n(key)} as node, ${position} as position from ${table} as o join ${table} as n on ${allOf([...conditions, ...tree.scope.map(isSame), ...isFixed('n')])} where ${owners})`
  const siblingOrder = [bounds?.left ?? tree.order ?? [], key].flat().map(n)
  const amongSiblings = sql`row_number() over (partition by ${o(key)} order by ${sql.join(siblingOrder)})`

  if (axis === 'parent') return joined(sql`1`, sql`${n(key)} = ${o(parent)}`)
  if (axis === 'children') return joined(amongSiblings, sql`${n(parent)} = ${o(key)}`)
  if (axis === 'siblings') {
    const sharesParent = sql<boolean>`(${n(parent)} = ${o(parent)} or (${isTop(n(parent))} and ${isTop(o(parent))}))`
    return joined(amongSiblings, sharesParent, sql`${n(key)} <> ${o(key)}`)
  }

  if (bounds) {
    const { left, right } = bounds
    const inRoot = tree.root ? [sql<boolean>`${n(tree.root)} = ${o(tree.root)}`] : []
    if (axis === 'descendants')
      return joined(n(left), ...inRoot, sql`${n(left)} > ${o(left)} and ${n(left)} < ${o(right)}`)
    if (axis === 'ancestors')
      return joined(n(left), ...inRoot, sql`${n(left)} < ${o(left)} and ${n(right)} > ${o(right)}`)
    return joined(
      n(left),
      ...inRoot,
      isTop(n(parent)),
      sql`${n(left)} <= ${o(left)} and ${n(right)} >= ${o(right)}`,
    )
  }

  const text = (value: Sql): Sql => dialect.asText(value)

  const walk = (step: Sql, condition: Sql, select: Sql): Sql =>
    sql`(with recursive walk (owner, node, parent, depth, path) as (
      select ${o(key)}, ${o(key)}, ${o(parent)}, 0, ${dialect.path.empty} from ${table} as o where ${owners}
      union all
      select walk.owner, ${n(key)}, ${n(parent)}, walk.depth + 1, concat(walk.path, ${dialect.path.step(step)}, ',')
      from walk join ${table} as n on ${allOf([sql`${condition} and ${n(key)} <> walk.owner`, ...isFixed('n')])}
    ) ${select})`

  if (axis === 'descendants') {
    // Going down, a cycle can only lead back to the owner. The path sorts the nodes depth first.
    const padded = (value: Sql, width: number): Sql =>
      sql`lpad(${text(value)}, ${sql.lit(width)}, '0')`
    const place = tree.order
      ? padded(sql`coalesce(${n(tree.order)}, 2147483647) + 2147483648`, 10)
      : sql`''`
    const step = sql`concat(${place}, ${isWholeNumber(key) ? padded(n(key), key.kind === 'bigint' ? 20 : 10) : text(n(key))})`
    return walk(
      step,
      sql`${n(parent)} = walk.node`,
      sql`select owner, node, row_number() over (partition by owner order by path) as position from walk where depth > 0`,
    )
  }
  const step = sql`md5(${text(n(key))})`
  const isUnvisitedParent = sql`${n(key)} = walk.parent and not ${isTop(sql`walk.parent`)} and position(${dialect.path.step(step)} in walk.path) = 0`
  return walk(
    step,
    isUnvisitedParent,
    sql`select owner, node, -depth as position from walk where ${axis === 'root' ? isTop(sql`parent`) : sql`depth > 0`}`,
  )
}
