import type { Row, SaveEvent } from '../../../lib/toolkit/index.js'
import { same, sameValues, type Nodes } from './nodes.js'
import { OTHER_SCOPE, Placement, destinationOf, type Destination } from './placement.js'

interface NewNode {
  /** Missing while it is for the database to choose the scope. */
  readonly destination?: Destination
  /** The columns that say where it is. */
  readonly columns: readonly string[]
}

/** By the values of each save, which its hooks share. */
const newNodes = new WeakMap<Row, NewNode>()

/** Before the insert: makes room for a node, and adds its place to its values. */
export async function placeNew(nodes: Nodes, event: SaveEvent): Promise<void> {
  const { values, store } = event
  const { order } = nodes.shape
  const placement = new Placement(nodes)
  function take(place: Row, destination?: Destination): void {
    // An order that the caller has chosen stands.
    if (order && values[order.name] !== undefined) delete place[order.name]
    Object.assign(values, place)
    newNodes.set(values, { destination, columns: Object.keys(place) })
  }

  if (nodes.parentOf(values) === null && leavesScopeOpen(nodes, values)) {
    // On MySQL a write that has the scope's lock may wait for the new row, whose own write could then never
    // get that lock. So all scopes are locked before the row exists.
    if (store.dialect.name === 'mysql') await store.lock()
    // A place for the time being, until `settleScope` knows the scope.
    const { place } = await placement.placeAt(topOf(nodes, values))
    return take({ ...nodes.fixed, ...place })
  }
  await nodes.lockScopeOf(values)
  const destination = await destinationOf(nodes, event)
  if (destination) take(await placement.makeRoom(destination), destination)
}

/** After the insert: puts a top-level node at the end of the scope that it has turned out to be in. */
export async function settleScope(nodes: Nodes, event: SaveEvent): Promise<void> {
  const { key, parent, scope } = nodes.shape
  const [node, saved] = [newNodes.get(event.values), event.saved!]
  if (!node || scope.length === 0) return
  const { destination, columns } = node
  const expected = destination?.target ?? destination?.scope
  if (expected && sameValues(nodes.scopeOf(saved), expected)) return
  if (destination?.target) return event.reject(OTHER_SCOPE, parent.name)

  await nodes.lockScopeOf(saved)
  const unplaced = nodes.keyOf(saved)
  const { place, slot } = await new Placement(nodes).placeAt({ ...topOf(nodes, saved), unplaced })
  const changes = Object.entries(place).filter(
    ([name, value]) => columns.includes(name) && !same(saved[name], value),
  )
  if (changes.length > 0)
    await nodes.store.update({ [key.name]: unplaced }, Object.fromEntries(changes))
  if (slot?.tree) await nodes.assertWhole(slot.tree)
}

/** Whether a default or a trigger may choose the scope of a row with these values. */
function leavesScopeOpen({ shape: { scope, table } }: Nodes, values: Readonly<Row>): boolean {
  return scope.some(
    ({ name, hasDefault, isGenerated }) =>
      values[name] === undefined &&
      (hasDefault || isGenerated || table.hasTriggers || table.isView),
  )
}

function topOf(nodes: Nodes, row: Readonly<Row>): Destination {
  return { target: undefined, position: 'lastChild', scope: nodes.scopeOf(row) }
}
