import type { Conventions } from '../../lib/api/built-in.js'
import { isUnique, isWholeNumber, type Table } from '../../lib/api/catalog.js'
import { LANGUAGE_COLUMN, usualParentColumn } from './behaviors/language-columns.js'
import type { Typo3Settings } from './settings.js'

/** What a configuration that was written for TypoGraph takes for granted. */
export const conventions: Conventions<Typo3Settings> = {
  // Outside TYPO3, `uid` is often a user id, so it must be unique to win over a primary key.
  keyOf: (table) =>
    table.columns.has('uid') && (table.primaryKey.length === 0 || isUnique(table, ['uid']))
      ? ['uid']
      : undefined,
  zeroMeansNone: true,
  keyProperty: 'uid',
  junction: { from: 'uid_local', to: 'uid_foreign', sorting: 'sorting' },
  // Where a list may name several tables, TYPO3 writes `tt_content_12`.
  listPrefixOf: (table, key) => (isWholeNumber(key) ? `${table.name}_` : undefined),
  defaultBehaviors: {
    enableFields: (table) => table.columns.has('uid'),
    pageAccess: (table, { settings }) => settings.typo3?.pageAccess === true && isTypo3Table(table),
    translate: (table, { settings }) =>
      settings.typo3?.languages === true && hasTranslations(table),
  },
  hangsOn(owner, table, { name }) {
    // Subpages and content of every language have the default page as their `pid`.
    if (name === 'pid' || owner === table) return 'original'
    return name === 'uid_local' && LINKED_FROM_FOREIGN.includes(table.name) ? 'target' : undefined
  },
}

/** In these tables the links belong to the record in `uid_foreign`, and not to the one in `uid_local`. */
const LINKED_FROM_FOREIGN = ['sys_category_record_mm', 'sys_file_reference']

function liesOnPages({ columns }: Table): boolean {
  return [columns.get('uid'), columns.get('pid')].every((column) => column && isWholeNumber(column))
}

export function hasTranslations(table: Table): boolean {
  return (
    table.columns.has('uid') &&
    table.columns.has(LANGUAGE_COLUMN) &&
    usualParentColumn(table) !== undefined
  )
}

/** Each of TYPO3's records has an integer `uid` as its key, and its page in `pid`. */
export function isTypo3Table(table: Table): boolean {
  return liesOnPages(table) && ['uid', ''].includes(table.primaryKey.join())
}
