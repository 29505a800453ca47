import type { Extension } from '../../lib/toolkit/index.js'
import { OPTIMISTIC_LOCK_SETTINGS, optimisticLock } from './optimistic-lock.js'
import { SLUGGABLE_SETTINGS, sluggable } from './sluggable.js'
import { SOFT_DELETE_SETTINGS, softDelete } from './soft-delete.js'
import { TIMESTAMP_SETTINGS, timestamp } from './timestamp.js'
import { TREE_SETTINGS, readTreeShape } from './tree/shape.js'
import { tree } from './tree/tree.js'
import { validate } from './validate.js'

/** The behaviors that suit any database. */
export const behaviors: Extension = {
  behaviorSettings: {
    timestamp: TIMESTAMP_SETTINGS,
    sluggable: SLUGGABLE_SETTINGS,
    softDelete: SOFT_DELETE_SETTINGS,
    tree: TREE_SETTINGS,
    optimisticLock: OPTIMISTIC_LOCK_SETTINGS,
    validate: {},
  },
  conventions: {
    treeOf: (table, { tree: settings }) =>
      settings ? readTreeShape(table, settings === true ? {} : settings) : undefined,
  },
  provide: () => ({
    behaviors: { timestamp, sluggable, softDelete, tree, optimisticLock, validate },
  }),
  command: async (tools) => (await import('./tree/command.js')).treeCommand(tools),
}
