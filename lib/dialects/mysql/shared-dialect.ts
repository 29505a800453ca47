import type { Dialect } from '../../database/dialect.js'
import { catalogChanges } from './catalog-changes.js'
import { allTableNames, readCatalog, type CatalogTraits } from './catalog.js'
import { errorCodes } from './error-codes.js'
import { fromText } from './from-text.js'
import { checkConnection } from './session.js'
import { isAtWork } from './sessions.js'
import { needsAfter } from './settings.js'
import { spelling } from './spelling.js'
import { statementTexts } from './statement-texts.js'
import { writing } from './writing.js'

/** What the dialects of MariaDB and MySQL have in common. */
export function sharedDialect(catalog: CatalogTraits): Omit<Dialect, 'explain'> {
  return {
    // Behaviors know both products by this name.
    name: 'mysql',
    readCatalog: (db, schemas) => readCatalog(db, schemas, catalog),
    allTableNames,
    checkConnection,
    isAtWork,
    needsAfter,
    fromText,
    ...catalogChanges(catalog.isIndexIgnored),
    ...spelling,
    ...statementTexts,
    ...writing,
    ...errorCodes,
  }
}
