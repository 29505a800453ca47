import { randomBytes } from 'node:crypto'
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  mkdirSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { sql } from 'kysely'
import { openDatabase } from '../../dist/lib/dialects/open-database.js'
import { projectFile } from './files.js'

const { TEST_POSTGRES_URL, TEST_MYSQL_URL, TEST_DATA_DIR } = process.env
if (TEST_POSTGRES_URL && TEST_MYSQL_URL)
  throw new Error('Set TEST_POSTGRES_URL or TEST_MYSQL_URL, not both')

/** Which database this run of the suite uses. */
export const engine = TEST_POSTGRES_URL ? 'postgres' : TEST_MYSQL_URL ? 'mysql' : 'pglite'

/** The column type of a key that the database counts up. */
export const SERIAL =
  engine === 'mysql' ? 'integer auto_increment primary key' : 'serial primary key'

export const only = (...engines) => ({
  skip: !engines.includes(engine) && `runs on ${engines.join(' and ')}`,
})
export const needsServer = only('postgres', 'mysql')
export const needsData = { skip: needsServer.skip || (!TEST_DATA_DIR && 'needs TEST_DATA_DIR') }

/** Copying an empty embedded database is several seconds quicker than creating one. */
async function emptyPglite() {
  const cache = projectFile('node_modules/.cache')
  const template = join(cache, 'empty-pglite')
  if (!existsSync(template)) {
    mkdirSync(cache, { recursive: true })
    const draft = mkdtempSync(`${template}-`)
    await (await openDatabase({ databaseUrl: `pglite:${draft}` })).close()
    // Another test file may have been quicker.
    if (existsSync(template)) rmSync(draft, { recursive: true })
    else renameSync(draft, template)
  }
  const directory = mkdtempSync(join(tmpdir(), 'typograph-pglite-'))
  cpSync(template, directory, { recursive: true })
  return directory
}

/** An empty database for the length of a test. `url` is missing for PGlite, which has one user. */
export async function scratchDatabase(t, serverUrl = TEST_POSTGRES_URL || TEST_MYSQL_URL) {
  const name = `typograph_test_${randomBytes(6).toString('hex')}`
  const server = serverUrl && (await openDatabase({ databaseUrl: serverUrl }))
  const url = server ? Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href : undefined
  const directory = server ? undefined : await emptyPglite()
  if (server) await sql`create database ${sql.id(name)}`.execute(server.db)
  const { db, dialect, close } = await openDatabase({ databaseUrl: url ?? `pglite:${directory}` })

  t.teardown(async () => {
    await close()
    if (!server) return rmSync(directory, { recursive: true })
    if (dialect.name === 'mysql')
      await sql`drop database if exists ${sql.id(`${name}_other`)}`.execute(server.db)
    await sql`drop database ${sql.id(name)} ${sql.raw(dialect.name === 'mysql' ? '' : 'with (force)')}`.execute(
      server.db,
    )
    await server.close()
  })

  return {
    db,
    dialect,
    url,
    quote: (name) => sql.id(name).compile(db).sql,
    /** A URL for another process. An embedded database is then closed to this one. */
    async handOver() {
      if (!url) await close()
      return url ?? `pglite:${directory}`
    },
    /** Returns the name of a new schema. */
    async createSchema() {
      await sql`create schema ${sql.id(`${name}_other`)}`.execute(db)
      return `${name}_other`
    },
    /** Runs statements that each end in a semicolon at the end of a line. */
    run(script) {
      return db.connection().execute(async (connection) => {
        let result
        for (const statement of script.split(/;\s*$/m).filter((text) => text.trim())) {
          result = await sql.raw(statement).execute(connection)
        }
        return result.rows
      })
    },
    /** Loads a dump. */
    async load(file) {
      const loader = await openDatabase({
        databaseUrl: engine === 'mysql' ? `${url}?multipleStatements=true` : url,
      })
      await sql.raw(readFileSync(file, 'utf8')).execute(loader.db).finally(loader.close)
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
