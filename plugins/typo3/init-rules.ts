import { messageOf } from '../../lib/api/errors.js'
import type { InitRules } from '../../lib/api/extension.js'
import { enableFields } from './enable-fields.js'

/** Users, sessions, logs and caches, and what else TYPO3 keeps for itself. */
const PRIVATE_TABLE =
  /^((be|fe)_(users|groups|sessions|dashboards)|cache_.+|cf_.+|sys_(log|history|registry|refindex|lockedrecords|http_report|messenger_messages|reaction|webhook|preview|be_shortcuts)|tx_scheduler_.+)$/
const TABLE_PREFIX = /^tx_\w+?_domain_model_|^tt_/
const UNIX_TIMES = ['tstamp', 'crdate', 'starttime', 'endtime']
const BOOKKEEPING = ['sorting foreign', 'tstamp', 'crdate']

export const initRules: InitRules = {
  isPrivate: ({ name }) => PRIVATE_TABLE.test(name),
  nameOf: ({ name }) => name.replace(TABLE_PREFIX, ''),
  isBookkeeping: (words) => BOOKKEEPING.includes(words),
  reverseOrderOf: ({ columns }) => columns.get('sorting_foreign')?.name,

  scalarOf({ columns }, { name }) {
    if (!columns.has('uid') || !columns.has('pid')) return undefined
    return UNIX_TIMES.includes(name) ? 'DateTime' : 'Int'
  },

  behaviorsOf({ table, note, tryOut }) {
    if (!table.columns.has('uid')) {
      if (table.columns.has('deleted'))
        note(
          `${table.reference} has a column "deleted". To hide such rows, give it the behavior enableFields`,
        )
      return undefined
    }
    // A table outside TYPO3 may have `uid` and, say, a `starttime` that is a time of day.
    try {
      return void tryOut(enableFields())
    } catch (error) {
      note(`Turned off enableFields for ${table.reference}: ${messageOf(error).split('. ')[0]}`)
      return { enableFields: false }
    }
  },
}
