import type { Database, DatabaseSource } from '../../database/database.js'
import { openDatabase } from '../../dialects/open-database.js'

/** Calls `use` with a database, and closes that afterwards. */
export async function withDatabase<T>(
  source: DatabaseSource,
  use: (database: Database) => Promise<T>,
): Promise<T> {
  const database = await openDatabase(source)
  for (const warning of database.warnings) console.error(warning)
  try {
    return await use(database)
  } finally {
    await database.close()
  }
}
