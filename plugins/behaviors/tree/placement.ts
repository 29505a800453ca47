import { sql } from 'kysely'
import {
  heldBack,
  invalid,
  type Row,
  type SaveEvent,
  type TreePosition,
} from '../../../lib/toolkit/index.js'
import { same, sameValues, type Nodes } from './nodes.js'

/** Where a node goes: beside or under `target`, or with none to the top level of `scope`. */
export interface Destination {
  readonly target: Readonly<Row> | undefined
  readonly position: TreePosition
  readonly scope: Row
  /** The key of a node that has been inserted, but does not have its place yet. */
  readonly unplaced?: unknown
}

/** The left bound and level that a node would get. `tree` is missing where it heads its own. */
interface Slot {
  readonly tree: Row | undefined
  readonly at: number
  readonly level: number
}

export const OTHER_SCOPE = 'The parent is in another scope'

/** Where the saved row belongs. Undefined, with an error, if its parent will not do. */
export async function destinationOf(
  nodes: Nodes,
  { previous, values, reject }: SaveEvent,
): Promise<Destination | undefined> {
  const { parent } = nodes.shape
  const row = { ...previous, ...values }
  const target = await nodes.visible(nodes.parentOf(row))
  if (!target && nodes.parentOf(row) !== null)
    return void reject('Refers to a row that does not exist', parent.name)
  if (target && !sameValues(nodes.scopeOf(row), target))
    return void reject(OTHER_SCOPE, parent.name)
  return { target, position: 'lastChild', scope: nodes.scopeOf(row) }
}

/** Puts nodes into their places, each in a fixed number of statements. */
export class Placement {
  readonly #nodes: Nodes

  constructor(nodes: Nodes) {
    this.#nodes = nodes
  }

  /** Makes room for a new last child, and returns the columns that put a row there. */
  async makeRoom(destination: Destination): Promise<Row> {
    const { place, slot } = await this.placeAt(destination)
    if (slot?.tree) await this.#nodes.assertWhole(slot.tree)
    if (slot?.tree) await this.#shift(slot.tree, slot.at, 2)
    return { ...slot?.tree, ...place }
  }

  /** The bounds and level, or else the order, that a new last child would get. It changes nothing. */
  async placeAt(destination: Destination): Promise<{ place: Row; slot?: Slot }> {
    const { bounds, level, order } = this.#nodes.shape
    if (!bounds) {
      if (!order) return { place: {} }
      const numbers = (await this.#siblingsAt(destination)).map((row) => Number(row[order.name]))
      return { place: { [order.name]: Math.max(0, ...numbers) + 1 } }
    }
    const slot = await this.#slot(destination)
    const place = {
      [bounds.left.name]: slot.at,
      [bounds.right.name]: slot.at + 1,
      ...(level && { [level.name]: slot.level }),
    }
    return { place, slot }
  }

  /** Closes the gap that a subtree has left. */
  async closeGap(node: Readonly<Row>): Promise<void> {
    if (!this.#nodes.shape.bounds) return
    const [left, right] = this.#boundsOf(node)
    await this.#shift(this.#nodes.treeOf(node), right + 1, left - right - 1)
  }

  async move(node: Readonly<Row>, destination: Destination): Promise<void> {
    const nodes = this.#nodes
    const { key, parent, bounds } = nodes.shape
    const { target } = destination
    if (
      target &&
      same(nodes.keyOf(target), nodes.keyOf(node)) &&
      destination.position.endsWith('Sibling')
    )
      return
    if (target && (await this.#isWithin(target, node)))
      throw invalid('A node cannot move under itself or its descendants')

    if (bounds) await this.#moveBounds(node, destination)
    else await this.#moveInOrder(node, destination)
    const count = await nodes.store.update(
      { [key.name]: nodes.keyOf(node) },
      { [parent.name]: this.parentAt(destination) ?? nodes.noParent },
    )
    if (count === 0) throw heldBack('update', [])
  }

  async #isWithin(row: Readonly<Row>, node: Readonly<Row>): Promise<boolean> {
    const nodes = this.#nodes
    if (!nodes.shape.bounds) {
      return [nodes.keyOf(row), ...(await nodes.along('ancestors', nodes.keyOf(row)))].some((key) =>
        same(key, nodes.keyOf(node)),
      )
    }
    const [[left, right], [at]] = [this.#boundsOf(node), this.#boundsOf(row)]
    return sameValues(nodes.treeOf(node), nodes.treeOf(row)) && at >= left && at <= right
  }

  async #moveBounds(node: Readonly<Row>, destination: Destination): Promise<void> {
    const nodes = this.#nodes
    const { bounds, level, root } = nodes.shape
    const [lft, rght] = [sql.id(bounds!.left.name), sql.id(bounds!.right.name)]
    const [left, right] = this.#boundsOf(node)
    const width = right - left + 1
    const from = nodes.treeOf(node)
    const slot = await this.#slot(destination)
    const to = slot.tree ?? { ...destination.scope, [root!.name]: nodes.keyOf(node) }
    await nodes.assertWhole(from)
    if (!sameValues(from, to)) await nodes.assertWhole(to)
    const number = (value: number) => sql.lit(value)
    const isMoved = (column: typeof lft) =>
      sql`${column} between ${number(left)} and ${number(right)}`
    // MySQL assigns from left to right, so the level must come while the bounds are the old ones.
    const levels = level && {
      [level.name]: sql`${sql.id(level.name)} + case when ${isMoved(lft)} then ${number(slot.level - Number(node[level.name]))} else 0 end`,
    }

    if (!sameValues(from, to)) {
      if (slot.tree) await this.#shift(to, slot.at, width)
      const offset = number(slot.at - left)
      await nodes.store.update(
        from,
        {
          ...levels,
          [bounds!.left.name]: sql`${lft} + ${offset}`,
          [bounds!.right.name]: sql`${rght} + ${offset}`,
          ...to,
        },
        isMoved(lft),
      )
      return this.closeGap(node)
    }
    if (!slot.tree) return
    // The subtree and the nodes that it passes swap places.
    const [low, high, offset, pushed] =
      slot.at > right
        ? [left, slot.at - 1, slot.at - right - 1, -width]
        : [slot.at, right, slot.at - left, width]
    const isAffected = (column: typeof lft) =>
      sql`${column} between ${number(low)} and ${number(high)}`
    const moved = (column: typeof lft) =>
      sql`${column} + case when ${isMoved(column)} then ${number(offset)} when ${isAffected(column)} then ${number(pushed)} else 0 end`
    await nodes.store.update(
      from,
      { ...levels, [bounds!.left.name]: moved(lft), [bounds!.right.name]: moved(rght) },
      sql`(${isAffected(lft)} or ${isAffected(rght)})`,
    )
  }

  async #moveInOrder(node: Readonly<Row>, destination: Destination): Promise<void> {
    const nodes = this.#nodes
    const { order, key } = nodes.shape
    if (!sameValues(destination.scope, nodes.scopeOf(node))) {
      await nodes.store.update(
        {
          [key.name]: [nodes.keyOf(node), ...(await nodes.along('descendants', nodes.keyOf(node)))],
        },
        destination.scope,
      )
    }
    if (!order) return
    const { target, position } = destination
    const siblings = (await this.#siblingsAt(destination))
      .filter((row) => !same(nodes.keyOf(row), nodes.keyOf(node)))
      .sort(nodes.compare)
    const beside = siblings.findIndex(
      (row) => target && same(nodes.keyOf(row), nodes.keyOf(target)),
    )
    const index = {
      firstChild: 0,
      lastChild: siblings.length,
      prevSibling: beside,
      nextSibling: beside + 1,
    }[position]
    const renumbered = siblings
      .toSpliced(index, 0, node)
      .map((row, place) => ({ ...row, [order.name]: place + 1 }))
    await nodes.store.updateMany([order.name], renumbered)
  }

  parentAt({ target, position }: Destination): unknown {
    return !target
      ? null
      : position.endsWith('Child')
        ? this.#nodes.keyOf(target)
        : this.#nodes.parentOf(target)
  }

  async #siblingsAt(destination: Destination): Promise<Row[]> {
    const rows = await this.#nodes.select({
      ...destination.scope,
      [this.#nodes.shape.parent.name]: this.parentAt(destination) ?? this.#nodes.topParents,
    })
    return this.#placedAmong(rows, destination)
  }

  #placedAmong(rows: Row[], { unplaced }: Destination): Row[] {
    return rows.filter((row) => unplaced === undefined || !same(this.#nodes.keyOf(row), unplaced))
  }

  async #slot(destination: Destination): Promise<Slot> {
    const nodes = this.#nodes
    const { bounds, level, root } = nodes.shape
    const { target, position, scope } = destination
    if (root && this.parentAt(destination) === null) return { tree: undefined, at: 1, level: 0 }
    if (!target) {
      const { name } = bounds!.right
      const options = {
        columns: [name, nodes.shape.key.name],
        where: sql`${sql.id('t', name)} is not null`,
        orderBy: sql`${sql.id('t', name)} desc`,
        limit: 2,
        withHidden: true,
      }
      const rows = position === 'firstChild' ? [] : await nodes.store.select(scope, options)
      const [last] = this.#placedAmong(rows, destination)
      return { tree: scope, at: Number(last?.[name] ?? 0) + 1, level: 0 }
    }
    const [left, right] = this.#boundsOf(target)
    const at = {
      firstChild: left + 1,
      lastChild: right,
      prevSibling: left,
      nextSibling: right + 1,
    }[position]
    return {
      tree: nodes.treeOf(target),
      at,
      level: Number(level ? target[level.name] : 0) + Number(position.endsWith('Child')),
    }
  }

  async #shift(tree: Row, from: number, by: number): Promise<void> {
    const { left, right } = this.#nodes.shape.bounds!
    const [lft, rght, start, offset] = [
      sql.id(left.name),
      sql.id(right.name),
      sql.lit(from),
      sql.lit(by),
    ]
    const values = {
      [left.name]: sql`${lft} + case when ${lft} >= ${start} then ${offset} else 0 end`,
      [right.name]: sql`${rght} + ${offset}`,
    }
    await this.#nodes.store.update(tree, values, sql`${rght} >= ${start}`)
  }

  #boundsOf(row: Readonly<Row>): [number, number] {
    const { left, right } = this.#nodes.shape.bounds!
    const bounds: [number, number] = [Number(row[left.name]), Number(row[right.name])]
    if (bounds[0] > 0 && bounds[1] > bounds[0]) return bounds
    throw invalid(
      `The node ${String(this.#nodes.keyOf(row))} has no valid bounds. Recover the tree first`,
    )
  }
}
