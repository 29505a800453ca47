import { isUnique, isWholeNumber } from '../../lib/api/catalog.js'
import type { Conventions } from '../../lib/api/extension.js'

/** What a configuration that was written for TypoGraph takes for granted. */
export const conventions: Conventions = {
  // Elsewhere `uid` is often a user's number.
  keyOf: (table) =>
    table.columns.has('uid') && (table.primaryKey.length === 0 || isUnique(table, ['uid']))
      ? ['uid']
      : undefined,
  zeroMeansNone: true,
  keyProperty: 'uid',
  junction: { from: 'uid_local', to: 'uid_foreign', sorting: 'sorting' },
  // Where a list may name several tables, TYPO3 writes `tt_content_12`.
  listPrefixOf: (table, key) => (isWholeNumber(key) ? `${table.name}_` : undefined),
  defaultBehaviors: { enableFields: (table) => table.columns.has('uid') },
}
