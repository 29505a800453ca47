import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { sql } from 'kysely'
import { openDatabase } from '../../dist/lib/database/database.js'

const serverUrl = process.env.TEST_POSTGRES_URL

/** Which database this run of the suite uses. */
export const engine = serverUrl ? 'postgres' : 'pglite'

export const needsServer = { skip: engine === 'pglite' && 'needs a database server' }

export const needsData = {
  skip: needsServer.skip || (!process.env.TEST_DATA_DIR && 'needs TEST_DATA_DIR'),
}

/** An empty database for the length of a test. `url` is missing for PGlite, which is in memory. */
export async function scratchDatabase(t) {
  const name = `typograph_test_${randomBytes(6).toString('hex')}`
  const server = serverUrl && (await openDatabase({ databaseUrl: serverUrl }))
  const url = server ? Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href : undefined
  if (server) await sql`create database ${sql.id(name)}`.execute(server.db)
  const { db, dialect, close } = await openDatabase({ databaseUrl: url ?? 'pglite:' })

  t.teardown(async () => {
    await close()
    if (!server) return
    await sql`drop database ${sql.id(name)} with (force)`.execute(server.db)
    await server.close()
  })

  return {
    db,
    dialect,
    url,
    quote: (name) => sql.id(name).compile(db).sql,
    /** Returns the name of a new schema. */
    async createSchema() {
      await sql`create schema ${sql.id(`${name}_other`)}`.execute(db)
      return `${name}_other`
    },
    /** Runs statements that each end in a semicolon at the end of a line. */
    async run(script) {
      let result
      for (const statement of script.split(/;\s*$/m).filter((text) => text.trim())) {
        result = await sql.raw(statement).execute(db)
      }
      return result.rows
    },
    /** Loads a dump. */
    async load(file) {
      await sql.raw(readFileSync(file, 'utf8')).execute(db)
    },
    async insert(table, rows) {
      for (let start = 0; start < rows.length; start += 2000) {
        await db
          .insertInto(table)
          .values(rows.slice(start, start + 2000))
          .execute()
      }
    },
  }
}
