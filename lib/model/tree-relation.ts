import type { Column } from '../api/catalog.js'
import type { Axis } from '../api/config.js'
import type { TreeShape } from '../api/tree.js'
import { toArray } from '../util/collections.js'
import type { RelationSource } from './build-relation.js'
import type { Relation, Reference } from './model.js'
import { orderTerm, linkTerm, LIST_POSITION } from './order-terms.js'
import { propertiesOf } from './references.js'

export function treeRelation(
  { owner, target, settings }: RelationSource,
  tree: TreeShape,
  axis: Axis,
): Relation {
  const { zeroIsKey } = tree
  const referenceTo = (column: Column): Reference => ({
    columns: [column],
    properties: [propertiesOf(owner, column)],
  })
  const saving = {
    as: axis === 'parent' ? 'uid' : 'foreignKey',
    replaces: settings.saveStrategy === 'replace',
  } as const
  if (axis === 'parent') {
    const storage = {
      kind: 'direct',
      targetColumns: [tree.key],
      isUnique: true,
      match: [],
      zeroIsKey,
    } as const
    return { target, reference: referenceTo(tree.parent), storage, order: [], saving }
  }
  if (axis === 'children') {
    const storage = {
      kind: 'direct',
      targetColumns: [tree.parent],
      isUnique: false,
      match: tree.fixed,
      zeroIsKey,
    } as const
    const order = toArray(tree.bounds?.left ?? tree.order).map((column) =>
      orderTerm('#stored', { column, as: 'stored' }),
    )
    return { target, reference: referenceTo(tree.key), storage, order, saving }
  }
  const storage = { kind: 'tree', targetColumns: [tree.key], tree, axis, zeroIsKey } as const
  return { target, reference: referenceTo(tree.key), storage, order: [linkTerm(LIST_POSITION)] }
}
