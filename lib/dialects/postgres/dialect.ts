import { sql } from 'kysely'
import type { Dialect } from '../../database/dialect.js'
import { cancelOverdue } from './connection/cancel.js'
import { catalogChanges } from './catalog/catalog-changes.js'
import { allTableNames, readCatalog } from './catalog/catalog.js'
import { errorCodes } from './sql/error-codes.js'
import { explain } from './sql/explain.js'
import { fromText } from './sql/from-text.js'
import { underSettings } from './connection/session-settings.js'
import { isAtWork } from './connection/sessions.js'
import { spelling } from './sql/spelling.js'
import { statementsIn } from './sql/split-statements.js'
import { writing } from './sql/writing.js'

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
