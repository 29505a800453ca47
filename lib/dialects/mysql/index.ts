import { MysqlAdapter } from 'kysely'
import { InvalidOptionsError } from '../../api/errors.js'
import type { DatabaseKind } from '../../database/dialect.js'
import { withoutSecrets } from '../../database/urls.js'
import { allTableNames, readCatalog } from './catalog.js'
import { OwnMysqlAdapter } from './connection.js'
import { errorCodes } from './error-codes.js'
import { explain } from './explain.js'
import { checkConnection } from './session.js'
import { spelling } from './spelling.js'
import { withSettings } from './statement-settings.js'
import { tracing } from './tracing.js'
import { writing } from './writing.js'

export const mysql: DatabaseKind = {
  dialect: {
    name: 'mysql',
    readCatalog,
    allTableNames,
    checkConnection,
    explain,
    withSettings,
    ...spelling,
    ...writing,
    ...errorCodes,
  },
  tracing,
  urls: /^(mysql|mariadb):\/\//,

  async connect(url, limits, warn) {
    if (!URL.canParse(url))
      throw new InvalidOptionsError(`Cannot open the database ${withoutSecrets(url)}`)
    const { createMysqlDialect } = await import('./driver.js')
    return createMysqlDialect(url, limits, warn)
  },

  // By name as well, since the host's Kysely may be another copy of the package.
  driverOf: (adapter) =>
    adapter instanceof MysqlAdapter || /mysql/i.test(adapter.constructor.name)
      ? {
          cancelsItself: true,
          pipelines: adapter instanceof OwnMysqlAdapter,
          mayHideRollback: false,
        }
      : undefined,
}
