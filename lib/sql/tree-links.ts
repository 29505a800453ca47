import { sql } from 'kysely'
import { isWholeNumber, type Column } from '../api/catalog.js'
import type { Axis } from '../api/config.js'
import type { Sql } from '../api/sql.js'
import type { TreeShape } from '../api/tree.js'
import type { Dialect } from '../database/dialect.js'
import { isEmptyReference } from './empty-references.js'
import { allOf, anyOf, columnSql, tableSql } from './pieces.js'
import type { SqlWriter } from './sql-writer.js'

/** A table of `owner`, `node` and `position`: the nodes on an axis, for each owner that is wanted. */
export function treeLinks(
  { dialect, needs }: Pick<SqlWriter, 'dialect' | 'needs'>,
  tree: TreeShape,
  axis: Axis,
  isWanted: (key: Sql) => Sql<boolean>,
): Sql {
  needs.hasDerivedTables = true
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
    anyOf([sql`${value} is null`, ...isEmptyReference(value, parent, tree.zeroIsKey)])
  const owners = allOf([isWanted(o(key)), ...isFixed('o')])

  const joined = (position: Sql, ...conditions: Sql<boolean>[]): Sql =>
    sql`(select ${o(key)} as owner, ${n(key)} as node, ${position} as position from ${table} as o join ${table} as n on ${allOf([...conditions, ...tree.scope.map(isSame), ...isFixed('n')])} where ${owners})`
  const siblingOrder = [bounds?.left ?? tree.order ?? [], key].flat().map(n)
  const amongSiblings = sql`row_number() over (partition by ${o(key)} order by ${sql.join(siblingOrder)})`

  if (axis === 'parent')
    return joined(sql`1`, sql`${n(key)} = ${o(parent)}`, sql`not (${isTop(o(parent))})`)
  if (axis === 'children')
    return joined(amongSiblings, sql`${n(parent)} = ${o(key)}`, sql`not (${isTop(n(parent))})`)
  if (axis === 'siblings') {
    // Joined by an OR of the two, each node would be compared with every row.
    const isAnother = sql<boolean>`${n(key)} <> ${o(key)}`
    const belowParent = joined(
      amongSiblings,
      isAnother,
      sql`${n(parent)} = ${o(parent)}`,
      sql`not (${isTop(o(parent))})`,
    )
    const atTop = joined(amongSiblings, isAnother, isTop(n(parent)), isTop(o(parent)))
    return sql`(${belowParent} union all ${atTop})`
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

  /** Follows `link` from each owner. `carried` is a further column: its first value, and its next. */
  const walk = (link: Sql, carried: [first: Sql, next: Sql], select: Sql): Sql =>
    sql`(with recursive walk (owner, node, parent, depth, carried) as (
      select ${o(key)}, ${o(key)}, ${o(parent)}, 0, ${carried[0]} from ${table} as o where ${owners}
      union all
      select walk.owner, ${n(key)}, ${n(parent)}, walk.depth + 1, ${carried[1]}
      from walk join ${table} as n on ${allOf([sql`${link} and ${n(key)} <> walk.owner`, ...isFixed('n')])}
    ) ${select})`

  if (axis === 'descendants') {
    // Going down, a cycle can only lead back to the owner. The path sorts the nodes depth first.
    const { path } = dialect
    needs.sortsByPath = true
    const place = tree.order
      ? sql`coalesce(${sortable(dialect, n(tree.order), tree.order)}, 'x')`
      : sql`'-'`
    const step = sql`concat(${place}, ${isWholeNumber(key) ? sortable(dialect, n(key), key) : path.key(n(key))})`
    return walk(
      sql`${n(parent)} = walk.node and not (${isTop(n(parent))})`,
      [path.empty, path.append(sql`walk.carried`, step)],
      sql`select owner, node, row_number() over (partition by owner order by ${path.sorted?.(sql`carried`) ?? sql`carried`}) as position from walk where depth > 0`,
    )
  }

  // Going up, it carries a node that it has passed, and takes a new one whenever its depth has doubled.
  // A cycle soon leads back to that one, and the nodes that came twice until then are grouped.
  return walk(
    sql`${n(key)} = walk.parent and not (${isTop(sql`walk.parent`)}) and ${n(key)} <> walk.carried`,
    [
      o(key),
      sql`case when ((walk.depth + 1) & walk.depth) = 0 then ${n(key)} else walk.carried end`,
    ],
    sql`select owner, node, -min(depth) as position from walk where ${axis === 'root' ? isTop(sql`parent`) : sql`depth > 0`} group by owner, node`,
  )
}

/** A whole number, also a negative one, as text that sorts like it. */
function sortable(dialect: Dialect, value: Sql, { kind }: Column): Sql {
  const [offset, width] = kind === 'bigint' ? ['9223372036854775808', 20] : ['2147483648', 10]
  return sql`lpad(${dialect.asText(sql`cast(${value} as decimal(20)) + ${sql.raw(offset)}`)}, ${sql.lit(width)}, '0')`
}
