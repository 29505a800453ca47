import type { FastifyInstance } from 'fastify'
import { openDatabase, type Database, type DatabaseSource } from '../lib/database/database.js'
import { readEnvironment } from './env.js'

/** Opens the database that the options or the environment name, for as long as the app lives. */
export async function connect(app: FastifyInstance, source: DatabaseSource): Promise<Database> {
  const isNamed = source.db !== undefined || source.databaseUrl !== undefined
  const database = await openDatabase(
    isNamed ? source : { databaseUrl: (await readEnvironment(app, ['DATABASE_URL'])).DATABASE_URL },
  )
  app.addHook('onClose', () => database.close())
  return database
}
