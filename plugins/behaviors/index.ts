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
    timestamp: ['Sets the times of creation and change.', TIMESTAMP_SETTINGS],
    sluggable: ['Makes a unique slug.', SLUGGABLE_SETTINGS],
    softDelete: ['Marks a deleted row, and hides it.', SOFT_DELETE_SETTINGS],
    tree: ['Keeps the rows as a tree.', TREE_SETTINGS],
    optimisticLock: ['Refuses a save that names an older version.', OPTIMISTIC_LOCK_SETTINGS],
    validate: ['Holds each field against the JSON Schema under its name.', {}],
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
