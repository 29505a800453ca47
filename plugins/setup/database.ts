import type { FastifyInstance } from 'fastify'
import type { Database, DatabaseSource, PoolLimits } from '../../lib/database/database.js'
import { openDatabase } from '../../lib/dialects/open-database.js'
import { splitList } from '../../lib/values/decode.js'
import { readEnvironment } from './env.js'

/** Opens the database that the options or the environment name, for as long as the app lives. */
export async function connect(
  app: FastifyInstance,
  source: DatabaseSource,
  limits: PoolLimits,
): Promise<Database> {
  let named = source
  if (source.db === undefined && source.databaseUrl === undefined) {
    const { DATABASE_URL, DATABASE_REPLICA_URLS = '' } = await readEnvironment(app, [
      'DATABASE_URL',
      'DATABASE_REPLICA_URLS',
    ])
    named = {
      databaseUrl: DATABASE_URL,
      replicaUrls: source.replicaUrls ?? splitList(DATABASE_REPLICA_URLS),
    }
  }
  const database = await openDatabase(named, limits, app.log)
  app.addHook('onClose', () => database.close())
  return database
}
