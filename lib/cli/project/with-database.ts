import type { Database } from '../../database/database.js'
import { openDatabase } from '../../dialects/open-database.js'
import { commandEnvironment } from './environment.js'

/** Calls `use` with the database that the environment names, and closes that afterwards. */
export async function withDatabase<T>(use: (database: Database) => Promise<T>): Promise<T> {
  const { DATABASE_URL } = await commandEnvironment()
  const database = await openDatabase({ databaseUrl: DATABASE_URL })
  try {
    return await use(database)
  } finally {
    await database.close()
  }
}
