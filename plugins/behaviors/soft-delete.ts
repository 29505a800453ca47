import { sql } from 'kysely'
import {
  assertKnownSettings,
  heldBack,
  invalid,
  isTemporal,
  isUnset,
  markColumn,
  markDeleted,
  type Behavior,
  type Repository,
  type Row,
} from '../../lib/toolkit/index.js'
import { Nodes } from './tree/nodes.js'
import { Placement } from './tree/placement.js'
import { readTreeShape } from './tree/shape.js'

export const SOFT_DELETE_SETTINGS = {
  column: 'The column that marks a deleted row. Default: deleted_at, else deleted.',
}

/** Deleting marks a row, and marked rows are hidden. */
export const softDelete: Behavior = ({ table, settings, behaviors }) => {
  assertKnownSettings(settings, Object.keys(SOFT_DELETE_SETTINGS))
  const column = markColumn(table, settings)
  const [key, ...otherKeys] = table.key
  if (!column || !key || otherKeys.length > 0)
    throw new Error('softDelete needs its column, and a key of one column')

  const shape = behaviors.tree && readTreeShape(table, behaviors.tree)
  const isLive = isUnset({ column: (name) => sql.id('t', name) }, column)
  const marked = (repository: Repository, filter: Row): Promise<Row[]> =>
    repository
      .without('softDelete')
      .store.select(filter, { columns: [key.name], where: sql`not (${isLive})` })
  const countLive = async ({ store }: Repository): Promise<number> =>
    (await store.select({}, { columns: [key.name], where: isLive, withHidden: true })).length

  return {
    rowCondition: (row) => isUnset(row, column),
    beforeDelete: markDeleted(column),
    methods: {
      undelete: (repository, value: unknown) =>
        repository.transaction(async ({ store }) => {
          if (shape) await new Nodes(shape, store).lockAround(value)
          const [row] = Array.isArray(value) ? [] : await marked(repository, { [key.name]: value })
          if (!row) return false
          await store.asUpdate([row], [column.name], async () => {
            const place = shape && (await placeForReturn(new Nodes(shape, store), row))
            const count = await store.update(row, {
              ...place,
              [column.name]: isTemporal(column) ? null : false,
            })
            if (count === 0) throw heldBack('update', [])
          })
          return true
        }),
      hardDelete: (repository, value: unknown) => repository.without('softDelete').delete(value),
      purge: (repository) =>
        repository.transaction(async ({ store }) => {
          if (shape) await store.lock()
          const live = shape && (await countLive(repository))
          const rows = await marked(repository, {})
          for (const row of rows) await repository.without('softDelete').delete(row[key.name])
          if (shape && live !== (await countLive(repository))) {
            throw invalid('A deleted node has live rows under it. Move or delete them first')
          }
          return rows.length
        }),
    },
  }
}

/** The columns that put a deleted node back into its tree. None if it has kept its place. */
async function placeForReturn(nodes: Nodes, key: Row): Promise<Row> {
  const { root } = nodes.shape
  const node = (await nodes.store.select(key, { withHidden: true }))[0]!
  const target = await nodes.visible(nodes.parentOf(node))
  if (!target && nodes.parentOf(node) !== null)
    throw invalid('Its parent is deleted or hidden. Bring that back first')
  if (nodes.isInTree(node)) return {}
  const place = await new Placement(nodes).makeRoom({
    target,
    position: 'lastChild',
    scope: nodes.scopeOf(node),
  })
  return { ...(root && { [root.name]: nodes.keyOf(node) }), ...place }
}
