import type { Database } from '../../database/database.js'
import { openDatabase } from '../../dialects/open-database.js'

/** Calls `use` with a database, and closes that afterwards. */
export async function withDatabase<T>(
  databaseUrl: string,
  use: (database: Database) => Promise<T>,
): Promise<T> {
  const database = await openDatabase({ databaseUrl })
  for (const warning of database.warnings) console.error(warning)
  try {
    return await use(database)
  } finally {
    await database.close()
  }
}
