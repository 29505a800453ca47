import { sql } from 'kysely'
import { chunksOf, groupBy, invalid, type Row } from '../../../lib/toolkit/index.js'
import type { Nodes } from './nodes.js'
import { layOut, misplaced, withParentsFromBounds, type Layout, type Placed } from './rebuild.js'

// What works on whole trees. For a request, those are the trees in which it sees a node.

/** What a request sees of some rows. The host sees all. */
class Sight {
  readonly #nodes: Nodes
  readonly #visible: ReadonlySet<string> | undefined

  static async of(nodes: Nodes, filter: Row): Promise<Sight> {
    return new Sight(
      nodes,
      nodes.store.isForRequest ? await nodes.select(filter, false) : undefined,
    )
  }

  constructor(nodes: Nodes, visible: readonly Row[] | undefined) {
    this.#nodes = nodes
    this.#visible = visible && new Set(visible.map((row) => String(nodes.keyOf(row))))
  }

  readonly sees = (row: Row): boolean => this.#visible?.has(String(this.#nodes.keyOf(row))) ?? true

  /** The rows of the forests in which it sees a node. */
  forestsAmong(rows: Row[]): Row[] {
    if (!this.#visible) return rows
    const forests = groupBy(rows, (row) => JSON.stringify(this.#nodes.scopeOf(row)))
    return [...forests.values()].filter((forest) => forest.some(this.sees)).flat()
  }

  /** Without a scope, everyone's trees stand in one forest. */
  ownAmong(placed: readonly Placed[]): readonly Placed[] {
    if (!this.#visible || this.#nodes.shape.scope.length > 0) return placed
    const tops = new Set(placed.filter(({ row }) => this.sees(row)).map(({ top }) => top))
    return placed.filter(({ top }) => tops.has(top))
  }
}

/** Sorts siblings by a column: everywhere, or below a node. A request's hidden siblings keep their places. */
export async function reorder(
  nodes: Nodes,
  columnName: string,
  isDescending: boolean,
  node: Row | undefined,
): Promise<void> {
  const { store, shape } = nodes
  const { bounds, order, key } = shape
  if (!bounds && !order) throw invalid('A tree with "left: false" needs "order" to keep an order')
  const filter = node ? nodes.treeOf(node) : nodes.fixed
  const orderBy = sql`${store.dialect.orderBy(sql.id('t', columnName), isDescending, 'last')}, ${sql.id('t', key.name)}`
  const sight = await Sight.of(nodes, filter)
  const rows = sight.forestsAmong(
    await store.select(filter, { columns: nodes.columns, orderBy, withHidden: true }),
  )
  const below = node && new Set((await nodes.along('descendants', nodes.keyOf(node))).map(String))
  const isSorted = (row: Row): boolean =>
    sight.sees(row) && (below?.has(String(nodes.keyOf(row))) ?? true)

  // An orphan stands at the top level.
  const keys = new Set(rows.map((row) => String(nodes.keyOf(row))))
  const parentOf = (row: Row): unknown =>
    keys.has(String(nodes.parentOf(row))) ? nodes.parentOf(row) : null
  const places = new Map<Row, number>()
  const moved: Row[] = []
  const numbered: Row[] = []
  for (const siblings of groupBy(rows, (row) =>
    JSON.stringify([nodes.scopeOf(row), parentOf(row)]),
  ).values()) {
    const [sorted, before] = [siblings.filter(isSorted), siblings.toSorted(nodes.compare)]
    let next = 0
    for (const [place, old] of before.entries()) {
      const row = isSorted(old) ? sorted[next++]! : old
      places.set(row, place)
      if (row !== old) moved.push(row)
    }
    if (bounds) continue
    const numbers = before.filter(isSorted).map((row) => row[order!.name])
    const swaps =
      sorted.length < siblings.length &&
      !numbers.includes(null) &&
      new Set(numbers).size === numbers.length
    for (const [place, row] of sorted.entries())
      numbered.push({ ...row, [order!.name]: swaps ? numbers[place] : place + 1 })
  }

  await store.asUpdate(moved, [], async () => {
    if (bounds)
      await apply(
        nodes,
        sight,
        layOut(nodes, rows, (a, b) => places.get(a)! - places.get(b)!),
      )
    else await store.updateMany([order!.name], numbered)
  })
}

/** Inside a transaction. Returns how many nodes have changed. */
export async function recover(
  nodes: Nodes,
  from: 'parents' | 'bounds',
  scope: Row,
): Promise<number> {
  const { store, shape } = nodes
  if (from !== 'parents' && from !== 'bounds')
    throw invalid('A tree is recovered from "parents" or "bounds"')
  const other = Object.keys(scope).find(
    (name) => !shape.scope.some((column) => column.name === name),
  )
  if (other) throw invalid(`"${other}" is not a column of the tree's scope`)
  const isOneScope = shape.scope.every(({ name }) => name in scope && !Array.isArray(scope[name]))
  await (isOneScope ? nodes.lockScopeOf(scope) : store.lock())

  const sight = await Sight.of(nodes, scope)
  const rows = sight.forestsAmong(await nodes.select(scope))
  const placeOf = (row: Row): number => Number(row[shape.order!.name] ?? Infinity)
  const byKey = new Map(from === 'bounds' ? rows.map((row) => [nodes.keyOf(row), row]) : [])
  const stored = (row: Row): Row => byKey.get(nodes.keyOf(row)) ?? row
  const layout =
    from === 'bounds'
      ? layOut(nodes, withParentsFromBounds(nodes, rows, sight.sees))
      : layOut(
          nodes,
          rows,
          (a, b) => (shape.order && placeOf(a) - placeOf(b)) || nodes.compare(a, b),
        )

  const { name: parent } = shape.parent
  const changes = misplaced(sight.ownAmong(layout.placed), stored)
  const changed = changes
    .filter(({ row, columns }) => sight.sees(row) || columns.includes(parent))
    .map(({ row }) => row)
  const columns = changes.some((change) => change.columns.includes(parent)) ? [parent] : []
  return store.asUpdate(changed, columns, () => apply(nodes, sight, layout, stored))
}

const SCOPES_PER_STATEMENT = 200

/** Brings the bounds into line with the parents in the scopes of these nodes, after a statement that has changed them. */
export async function followParents(nodes: Nodes, changed: readonly Row[]): Promise<void> {
  const { store, columns } = nodes
  const forests = groupBy(changed, (row) => JSON.stringify(nodes.scopeOf(row)))
  const tests = [...forests.values()].map(([row]) => store.matching(nodes.scopeOf(row)))
  // By key, since the database may take two spellings for one scope.
  const rows = new Map<string, Row>()
  for (const chunk of chunksOf(tests, SCOPES_PER_STATEMENT)) {
    const where = sql`((${sql.join(chunk, sql`) or (`)}))`
    for (const row of await store.select({}, { columns, where, withHidden: true }))
      rows.set(String(nodes.keyOf(row)), row)
  }
  const layout = layOut(nodes, [...rows.values()])
  if (layout.troubles.length > 0)
    throw invalid(
      'A node would be its own ancestor, or have no parent in its scope. To allow that until you recover the tree, use without("tree")',
    )
  // All nodes, as on an insert: the update may have moved one out of the request's sight.
  await apply(nodes, new Sight(nodes, undefined), layout)
}

export async function verify(nodes: Nodes): Promise<string[]> {
  const sight = await Sight.of(nodes, {})
  const layout = layOut(nodes, sight.forestsAmong(await nodes.select({})))
  const own = sight.ownAmong(layout.placed)
  const ownRows = new Set(own.map(({ row }) => row))
  const wrong = misplaced(own).flatMap(({ row, values, columns }) =>
    columns
      .filter((name) => name !== nodes.shape.parent.name)
      .map((name) => ({
        row,
        text: `has ${name} ${String(row[name])} instead of ${String(values[name])}`,
      })),
  )
  const troubles = [...layout.troubles.filter(({ row }) => ownRows.has(row)), ...wrong]
  const lines = troubles.map(({ row, text }) =>
    sight.sees(row) ? `Node ${String(nodes.keyOf(row))} ${text}` : 'A hidden node is out of place',
  )
  return [...new Set(lines)]
}

/** Trees that share their bounds with the request's own must move with those, as they do for an insert. */
async function apply(
  nodes: Nodes,
  sight: Sight,
  { placed }: Layout,
  stored = (row: Row): Row => row,
): Promise<number> {
  const { bounds, root, parent } = nodes.shape
  const own = new Set(sight.ownAmong(placed))
  const count = misplaced([...own], stored).length
  if (count === 0) return 0
  const trees = groupBy(nodes.store.isUnderPolicies ? own : [], ({ row }) =>
    JSON.stringify(nodes.treeOf(row)),
  )
  for (const [first] of trees.values()) await nodes.assertWhole(nodes.treeOf(first.row))
  const keepingParent = (node: Placed): Placed => ({
    ...node,
    values: { ...node.values, [parent.name]: stored(node.row)[parent.name] },
  })
  const others = bounds && !root ? placed.filter((node) => !own.has(node)).map(keepingParent) : []
  const changes = misplaced([...own, ...others], stored)
  await nodes.store.updateMany(
    [...new Set(changes.flatMap((change) => change.columns))],
    changes.map(({ row, values }) => ({ ...row, ...values })),
  )
  return count
}
