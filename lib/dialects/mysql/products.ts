import type { Dialect } from '../../database/dialect.js'
import type { Server } from './connection/server.js'
import { mariadbDialect } from './mariadb.js'
import { mysqlDialect } from './mysql.js'

interface Product {
  readonly oldestVersion: string
  readonly dialectFor: (server: Server) => Dialect
  /** Whether it casts a prepared statement's parameters to types of its own choice, which may change comparisons. */
  readonly castsParameters: boolean
  /** Whether our driver must stop an overdue statement, since the server's limit does not bind all. */
  readonly needsKill: boolean
}

export const PRODUCTS: Record<Server['product'], Product> = {
  MariaDB: {
    oldestVersion: '10.11',
    dialectFor: mariadbDialect,
    castsParameters: false,
    needsKill: false,
  },
  MySQL: { oldestVersion: '8.4', dialectFor: mysqlDialect, castsParameters: true, needsKill: true },
}
