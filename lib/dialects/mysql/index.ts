import { MysqlAdapter } from 'kysely'
import { InvalidOptionsError } from '../../api/errors.js'
import type { DatabaseKind } from '../../database/dialect.js'
import { withoutSecrets } from '../../database/urls.js'
import { adapterOf } from '../../internals/kysely.js'
import { OwnMysqlAdapter } from './connection/own-adapter.js'
import { askServer } from './connection/server.js'
import { errorCodes } from './sql/error-codes.js'
import { tracing } from './tracing.js'

export const mysql: DatabaseKind = {
  urls: /^(mysql|mariadb):\/\//,
  isOwnError: errorCodes.isOwnError,

  async connect(url, { limits, warn }) {
    if (!URL.canParse(url))
      throw new InvalidOptionsError(`Cannot open the database ${withoutSecrets(url)}`)
    const { createMysqlDialect } = await import('./driver.js')
    return createMysqlDialect(url, limits, warn)
  },

  async identify(db) {
    const adapter = adapterOf(db)
    // Our own driver has asked by the time it hands out a connection.
    const server = await db
      .connection()
      .execute(
        async (one) => (adapter instanceof OwnMysqlAdapter && adapter.server) || askServer(one),
      )
    const { product, version } = server
    const { dialectFor, oldestVersion } = (await import('./products.js')).PRODUCTS[product]
    return {
      product,
      version,
      oldestVersion,
      dialect: dialectFor(server),
      tracing: { ...tracing, name: product.toLowerCase() },
    }
  },

  driverOf(adapter) {
    // By name as well, since the host's Kysely may be another copy of the package.
    if (!(adapter instanceof MysqlAdapter) && !/mysql/i.test(adapter.constructor.name))
      return undefined
    const isOwn = adapter instanceof OwnMysqlAdapter
    return {
      cancelsItself: isOwn,
      pipelines: isOwn,
      pipelinesInserts: isOwn,
      // Known once a connection is open. A proxy gets them one by one, so they are quicker on several connections.
      get mixesStatements() {
        return isOwn && adapter.isDirect
      },
      mayHideRollback: false,
    }
  },
}
