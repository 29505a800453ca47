import { sql } from 'kysely'
import type { Dialect } from '../../database/dialect.js'
import { cancelOverdue } from './cancel.js'
import { catalogChanges } from './catalog-changes.js'
import { allTableNames, readCatalog } from './catalog.js'
import { errorCodes } from './error-codes.js'
import { explain } from './explain.js'
import { fromText } from './from-text.js'
import { underSettings } from './session-settings.js'
import { isAtWork } from './sessions.js'
import { spelling } from './spelling.js'
import { statementsIn } from './split-statements.js'
import { writing } from './writing.js'

export const dialect: Dialect = {
  name: 'postgres',
  readCatalog,
  allTableNames,
  checkConnection: async (db) => void (await sql`select 1`.execute(db)),
  cancelOverdue,
  isAtWork,
  explain,
  fromText,
  underSettings,
  statementsIn,
  ...catalogChanges,
  ...spelling,
  ...writing,
  ...errorCodes,
}
