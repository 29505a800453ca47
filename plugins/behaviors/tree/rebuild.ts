import { groupBy, invalid, type Row } from '../../../lib/toolkit/index.js'
import { same, type Nodes } from './nodes.js'

type Compare = (a: Row, b: Row) => number

/** A node with the columns that it should have. */
export interface Placed {
  readonly row: Row
  readonly depth: number
  readonly values: Row
  /** The top-level node above it, or itself. */
  readonly top: Row
}

export interface Layout {
  /** Depth first. */
  readonly placed: Placed[]
  /** Nodes that had to go to the top level, and why. */
  readonly troubles: { readonly row: Row; readonly text: string }[]
}

/** Works out every node's place from the parents alone. It takes linear time and no recursion. */
export function layOut(
  nodes: Nodes,
  rows: readonly Row[],
  compare: Compare = nodes.compare,
): Layout {
  const { parent, bounds, level, root } = nodes.shape
  const layout: Layout = { placed: [], troubles: [] }

  for (const forest of groupBy(rows, (row) => JSON.stringify(nodes.scopeOf(row))).values()) {
    const byKey = new Map(forest.map((row) => [String(nodes.keyOf(row)), row]))
    const parentRow = (row: Row): Row | undefined =>
      nodes.parentOf(row) === null ? undefined : byKey.get(String(nodes.parentOf(row)))
    const childrenOf = groupBy(forest, parentRow)
    const visited = new Set<Row>()
    let counter = 0

    const place = (top: Row): void => {
      if (root) counter = 0
      const stack: { row: Row; depth: number; values?: Row }[] = [{ row: top, depth: 0 }]
      for (let entry = stack.pop(); entry; entry = stack.pop()) {
        const { row, depth } = entry
        if (entry.values) {
          if (bounds) entry.values[bounds.right.name] = ++counter
          continue
        }
        visited.add(row)
        const values: Row = {
          [parent.name]:
            depth > 0 || nodes.parentOf(row) === null ? row[parent.name] : nodes.noParent,
        }
        if (bounds) values[bounds.left.name] = ++counter
        if (level) values[level.name] = depth
        if (root) values[root.name] = nodes.keyOf(top)
        layout.placed.push({ row, depth, values, top })
        stack.push({ row, depth, values })
        const children = childrenOf.get(row)?.filter((child) => child !== top) ?? []
        for (const child of children.sort(compare).reverse())
          stack.push({ row: child, depth: depth + 1 })
      }
    }

    for (const top of (childrenOf.get(undefined) ?? []).sort(compare)) {
      if (nodes.parentOf(top) !== null)
        layout.troubles.push({
          row: top,
          text: `has the missing parent ${String(nodes.parentOf(top))}`,
        })
      place(top)
    }
    for (const row of forest.filter((other) => !visited.has(other)).sort(compare)) {
      if (visited.has(row)) continue
      let onCycle = row
      for (const seen = new Set<Row>(); !seen.has(onCycle); onCycle = parentRow(onCycle)!)
        seen.add(onCycle)
      layout.troubles.push({ row: onCycle, text: 'is its own ancestor' })
      place(onCycle)
    }
  }
  return layout
}

/** The nodes whose stored columns differ from their places, with those columns. */
export function misplaced(
  placed: readonly Placed[],
  stored = (row: Row): Row => row,
): { row: Row; values: Row; columns: string[] }[] {
  return placed
    .map(({ row, values }) => ({
      row,
      values,
      columns: Object.keys(values).filter((name) => !same(stored(row)[name], values[name])),
    }))
    .filter(({ columns }) => columns.length > 0)
}

/** Copies of the rows, each with the parent that the bounds give it. */
export function withParentsFromBounds(
  nodes: Nodes,
  rows: readonly Row[],
  mayName: (row: Row) => boolean,
): Row[] {
  const { parent, bounds } = nodes.shape
  if (!bounds) throw invalid('This tree has no bounds to recover from')
  const [left, right] = [
    (row: Row) => Number(row[bounds.left.name]),
    (row: Row) => Number(row[bounds.right.name]),
  ]
  return [...groupBy(rows, (row) => JSON.stringify(nodes.treeOf(row))).values()].flatMap((tree) => {
    const open: Row[] = []
    return tree
      .sort((a, b) => left(a) - left(b))
      .map((row) => {
        while (open.length > 0 && right(open.at(-1)!) < left(row)) open.pop()
        const above = open.at(-1)
        if (
          !(left(row) > 0 && right(row) > left(row)) ||
          (above && (right(above) <= right(row) || left(above) === left(row)))
        ) {
          throw invalid(
            `The bounds of ${mayName(row) ? `node ${String(nodes.keyOf(row))}` : 'a hidden node'} are broken. Recover from the parents instead`,
          )
        }
        open.push(row)
        return { ...row, [parent.name]: above ? nodes.keyOf(above) : nodes.noParent }
      })
  })
}
