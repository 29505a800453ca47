import type { Dialect } from '../../database/dialect.js'
import { mariadbDialect } from './mariadb.js'
import { mysqlDialect } from './mysql.js'
import type { Server } from './server.js'

interface Product {
  readonly oldestVersion: string
  readonly dialectFor: (server: Server) => Dialect
  /** Whether our driver prepares statements that come again, which saves a third of a quick one's time. */
  readonly prepares: boolean
  /** Whether our driver must stop an overdue statement, since the server's limit does not bind all. */
  readonly needsKill: boolean
}

export const PRODUCTS: Record<Server['product'], Product> = {
  MariaDB: { oldestVersion: '10.11', dialectFor: mariadbDialect, prepares: true, needsKill: false },
  // It gives a prepared statement's parameters the types of their first run, which would change comparisons.
  MySQL: { oldestVersion: '8.4', dialectFor: mysqlDialect, prepares: false, needsKill: true },
}
