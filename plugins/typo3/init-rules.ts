import type { InitRules } from '../../lib/api/built-in.js'
import { messageOf } from '../../lib/api/errors.js'
import { enableFields } from './behaviors/enable-fields.js'
import { isTypo3Table } from './conventions.js'
import { knownDatabase } from './known-database.js'

/** Users, sessions, logs and caches, and what else TYPO3 keeps for itself. */
const PRIVATE_TABLE =
  /^((be|fe)_(users|groups|sessions|dashboards)|cache_.+|cf_.+|sys_(log|history|registry|refindex|lockedrecords|http_report|messenger_messages|reaction|webhook|preview|be_shortcuts)|tx_scheduler_.+)$/
const TABLE_PREFIX = /^tx_\w+?_domain_model_|^tt_/
/** The prefixes of TYPO3's tables. Some of those have no `pid`, so `isTypo3Table` misses them. */
const OWN_NAME = /^(be|fe|sys|tt|tx)_/
const UNIX_TIMES = [
  'tstamp',
  'crdate',
  'starttime',
  'endtime',
  'lastUpdated',
  'newUntil',
  'SYS_LASTCHANGED',
]
const BOOKKEEPING = ['sorting foreign', 'tstamp', 'crdate']

export const initRules: InitRules = {
  recognise: knownDatabase,
  isPrivate: ({ name }) => PRIVATE_TABLE.test(name),
  nameOf: ({ name }) => name.replace(TABLE_PREFIX, ''),
  isBookkeeping: (words) => BOOKKEEPING.includes(words),
  reverseOrderOf: ({ columns }) => columns.get('sorting_foreign')?.name,

  scalarOf(table, { name }) {
    if (!isTypo3Table(table)) return undefined
    const isTime = UNIX_TIMES.includes(name) || (table.name === 'tt_content' && name === 'date')
    return isTime ? 'DateTime' : 'Int'
  },

  behaviorsOf({ table, note, tryOut }) {
    if (!table.columns.has('uid')) {
      if (table.columns.has('deleted'))
        note(
          `${table.reference} has a column "deleted". To hide such rows, give it the behavior enableFields`,
        )
      return undefined
    }
    try {
      const names = tryOut(enableFields()).map(({ name }) => name)
      if (isTypo3Table(table) || (OWN_NAME.test(table.name) && table.primaryKey.join() === 'uid'))
        return undefined
      if (names.length > 0)
        note(
          `Turned off enableFields for ${table.reference}: it is no table of TYPO3, so ${names.join(', ')} will hide no rows`,
        )
    } catch (error) {
      note(`Turned off enableFields for ${table.reference}: ${messageOf(error).split('. ')[0]}`)
    }
    return { enableFields: false }
  },
}
