import type { Dialect } from '../../database/dialect.js'
import { catalogChanges } from './catalog/catalog-changes.js'
import { allTableNames, readCatalog, type CatalogTraits } from './catalog/catalog.js'
import { checkConnection } from './connection/session.js'
import { isAtWork } from './connection/sessions.js'
import { errorCodes } from './sql/error-codes.js'
import { fromText } from './sql/from-text.js'
import { needsAfter } from './sql/settings.js'
import { spelling } from './sql/spelling.js'
import { statementTexts } from './sql/statement-texts.js'
import { writing } from './sql/writing.js'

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
