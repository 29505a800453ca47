import { WriteError, type Behavior, type Row, type SaveEvent } from '../../../lib/toolkit/index.js'
import { Nodes, same, sameValues } from './nodes.js'
import { Placement, type Destination } from './placement.js'
import { readTreeShape } from './shape.js'
import { TableTree } from './table-tree.js'

/** Keeps nested sets right as rows are saved and deleted, and adds `repository.tree`. */
export const tree: Behavior = ({ table, settings }) => {
  const shape = readTreeShape(table, settings)
  const { key, parent, bounds, level, root, order, scope } = shape
  const managed = [bounds?.left, bounds?.right, level, root].flatMap((column) => column ?? [])

  /** Where the saved row belongs. Undefined, with an error, if its parent will not do. */
  async function destinationOf(
    nodes: Nodes,
    { previous, values, reject }: SaveEvent,
  ): Promise<Destination | undefined> {
    const row = { ...previous, ...values }
    const target = await nodes.visible(nodes.parentOf(row))
    if (!target && nodes.parentOf(row) !== null)
      return void reject('Refers to a row that does not exist', parent.name)
    if (target && !sameValues(nodes.scopeOf(row), target))
      return void reject('The parent is in another scope', parent.name)
    return { target, position: 'lastChild', scope: nodes.scopeOf(row) }
  }

  /** Whether it is for the database to say which scope a new row is in, by a default or a trigger. */
  const leavesScopeOpen = (values: Readonly<Row>): boolean =>
    scope.some(
      ({ name, hasDefault, isGenerated }) =>
        values[name] === undefined &&
        (hasDefault || isGenerated || table.hasTriggers || table.isView),
    )

  /** For the values of each new node: where it was put, and which columns say so. */
  const placed = new WeakMap<Row, { destination: Destination | undefined; columns: string[] }>()

  async function placeNew(nodes: Nodes, event: SaveEvent): Promise<void> {
    const { values, store } = event
    const placement = new Placement(nodes)
    let [destination, place]: [Destination | undefined, Row] = [undefined, {}]
    if (nodes.parentOf(values) === null && leavesScopeOpen(values)) {
      // On MySQL a write that has the scope's lock may wait for the new row, which could then never get that lock.
      if (store.dialect.name === 'mysql') await store.lock()
      // A place for the time being: `afterSave` knows the scope.
      place = { ...nodes.fixed, ...(await placement.placeAt(topOf(nodes, values))).place }
    } else {
      await nodes.lockScopeOf(values)
      destination = await destinationOf(nodes, event)
      if (!destination) return
      place = await placement.makeRoom(destination)
    }
    // An order that the caller has chosen stands.
    if (order && values[order.name] !== undefined) delete place[order.name]
    Object.assign(values, place)
    placed.set(values, { destination, columns: Object.keys(place) })
  }

  /** Puts a new top-level node at the end of the scope that it has turned out to be in. */
  async function settleScope(nodes: Nodes, { values, saved, reject }: SaveEvent): Promise<void> {
    const { destination, columns = [] } = placed.get(values) ?? {}
    const actual = nodes.scopeOf(saved!)
    if (
      !placed.has(values) ||
      (destination && sameValues(actual, destination.target ?? destination.scope))
    )
      return
    if (destination?.target) return reject('The parent is in another scope', parent.name)
    await nodes.lockScopeOf(saved!)
    const { place, slot } = await new Placement(nodes).placeAt({
      ...topOf(nodes, saved!),
      unplaced: nodes.keyOf(saved!),
    })
    const changes = Object.entries(place).filter(
      ([name, value]) => columns.includes(name) && !same(saved![name], value),
    )
    if (changes.length > 0)
      await nodes.store.update({ [key.name]: nodes.keyOf(saved!) }, Object.fromEntries(changes))
    if (slot?.tree) await nodes.assertWhole(slot.tree)
  }

  return {
    locksParts: scope.length > 0,
    properties: { tree: (repository) => new TableTree(repository, shape) },

    // Before the row's own lock, since a write that has the scope's may have to shift this row.
    async beforeLock({ previous, values, store }) {
      if (values && ![parent, ...scope].some(({ name }) => name in values)) return
      const nodes = new Nodes(shape, store)
      await nodes.lockScopeOf(previous)
      await nodes.lockScopeOf({ ...previous, ...values })
    },

    async beforeValidate(event) {
      const { values, isNew, store } = event
      for (const { name } of managed) delete values[name]
      const nodes = new Nodes(shape, store)
      if (!isNew || !nodes.isInTree(values)) return
      // Stand-ins for validation. `beforeSave` has the real ones.
      for (const { name, isNullable } of managed) if (!isNullable) values[name] = 0
      if (!parent.isNullable) values[parent.name] ??= nodes.noParent
      // A child takes its parent's scope, unless it is given one.
      const given = await nodes.visible(nodes.parentOf(values))
      for (const { name } of given ? scope : []) values[name] ??= given![name]
    },

    async beforeSave(event) {
      const { values, previous, store, reject } = event
      const nodes = new Nodes(shape, store)
      const wasInTree = previous !== undefined && nodes.isInTree(previous)
      if (previous && wasInTree !== nodes.isInTree({ ...previous, ...values }))
        return reject('A save cannot take a node into or out of its tree')
      if (
        previous
          ? !wasInTree || ![parent, ...scope].some(({ name }) => name in values)
          : !nodes.isInTree(values)
      )
        return

      if (!previous) return placeNew(nodes, event)
      await nodes.lockScopeOf(previous)
      await nodes.lockScopeOf({ ...previous, ...values })
      const destination = await destinationOf(nodes, event)
      if (!destination) return
      // Saving the record's new parent may have shifted its bounds since it was read.
      const [node] = await nodes.select({ [key.name]: nodes.keyOf(previous) })
      await new Placement(nodes).move(node!, destination).catch((error: unknown) => {
        if (!(error instanceof WriteError)) throw error
        reject(error.message, parent.name)
      })
    },

    async afterSave(event) {
      const { isNew, saved, store } = event
      const nodes = new Nodes(shape, store)
      if (isNew && scope.length > 0) await settleScope(nodes, event)
      if (!root || !isNew || nodes.parentOf(saved!) !== null || !nodes.isInTree(saved!)) return
      await store.update({ [key.name]: nodes.keyOf(saved!) }, { [root.name]: nodes.keyOf(saved!) })
    },

    async beforeDelete({ previous, dependents, goesWith, store }) {
      if (goesWith) return
      const nodes = new Nodes(shape, store)
      await nodes.lockScopeOf(previous)
      await nodes.assertWhole(nodes.treeOf(previous))
      for (const descendant of await nodes.along('descendants', previous[key.name]))
        dependents.push(descendant)
    },

    async afterDelete({ previous, mark, goesWith, store }) {
      if (goesWith) return
      const nodes = new Nodes(shape, store)
      // A marked row keeps its place, unless the mark takes it out of the scope.
      const hasLeft = !mark || !nodes.isInTree({ [mark.column]: mark.value })
      if (hasLeft && nodes.isInTree(previous)) await new Placement(nodes).closeGap(previous)
    },
  }
}

function topOf(nodes: Nodes, row: Readonly<Row>): Destination {
  return { target: undefined, position: 'lastChild', scope: nodes.scopeOf(row) }
}
