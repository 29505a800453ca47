import { WriteError, type Behavior } from '../../../lib/toolkit/index.js'
import { placeNew, settleScope } from './new-nodes.js'
import { Nodes } from './nodes.js'
import { Placement, destinationOf } from './placement.js'
import { readTreeShape } from './shape.js'
import { TableTree } from './table-tree.js'
import { followParents } from './upkeep.js'

/** Keeps nested sets right as rows are saved and deleted, and adds `repository.tree`. */
export const tree: Behavior = ({ table, settings }) => {
  const shape = readTreeShape(table, settings)
  const { key, parent, bounds, level, root, scope } = shape
  const managed = [bounds?.left, bounds?.right, level, root].flatMap((column) => column ?? [])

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
      if (isNew) await settleScope(nodes, event)
      if (!root || !isNew || nodes.parentOf(saved!) !== null || !nodes.isInTree(saved!)) return
      await store.update({ [key.name]: nodes.keyOf(saved!) }, { [root.name]: nodes.keyOf(saved!) })
    },

    async aroundUpdateAll({ values, store, findKeys }, update) {
      if (!bounds || ![parent, ...scope].some(({ name }) => name in values)) return update()
      await store.lock()
      const nodes = new Nodes(shape, store)
      const changed = { [key.name]: (await findKeys()).map((row) => nodes.keyOf(row)) }
      const before = await nodes.select(changed)
      await update()
      // Read again, since an expression or a trigger may have chosen the new scope.
      await followParents(nodes, [...before, ...(await nodes.select(changed))])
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
