import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { sql } from 'kysely'
import { isAtLeast } from '../../dist/lib/database/versions.js'
import { openDatabase } from '../../dist/lib/dialects/open-database.js'

const { TEST_POSTGRES_URL, TEST_MYSQL_URL, TEST_DATA_DIR } = process.env
if (TEST_POSTGRES_URL && TEST_MYSQL_URL)
  throw new Error('Set TEST_POSTGRES_URL or TEST_MYSQL_URL, not both')

/** Which kind of database this run of the suite uses. `mysql` stands for MariaDB too. */
export const engine = TEST_POSTGRES_URL ? 'postgres' : TEST_MYSQL_URL ? 'mysql' : 'pglite'

export const embedded = engine === 'pglite' ? await import('./embedded.js') : undefined

async function askVersion() {
  const { db, close } = await openDatabase({ databaseUrl: TEST_POSTGRES_URL || TEST_MYSQL_URL })
  const { rows } = await sql`select version() as text`.execute(db).finally(close)
  return rows[0].text
}
const versionText = embedded ? 'PGlite' : await askVersion()

/** `PostgreSQL`, `PGlite`, `MariaDB` or `MySQL`. */
export const product = /PostgreSQL|PGlite|MariaDB/.exec(versionText)?.[0] ?? 'MySQL'

/** For a test of what one product has, from some version on. */
export const needsProduct = (name, least = '') => ({
  skip:
    !(product === name && isAtLeast(/[\d.]+/.exec(versionText)?.[0] ?? '', least)) &&
    `needs ${name} ${least}`,
})

/** A table of the numbers from 1 to `count`, in the column `n`. */
export function numbers(count) {
  if (engine !== 'mysql') return `generate_series(1, ${count}) n`
  const list = `concat('[', repeat('0,', ${count - 1}), '0]')`
  return `(select cast(place as signed) as n from json_table(${list}, '$[*]' columns (place for ordinality)) j) s`
}

/** MySQL has no such type. */
export const UUID_TYPE = product === 'MySQL' ? 'char(36)' : 'uuid'

/** MySQL 8 accepts REFERENCES after a column's type, and ignores it. */
function withForeignKeys(statement) {
  if (product !== 'MySQL' || !/^\s*(create|alter) table/.test(statement)) return statement
  const separator = /^\s*alter/.test(statement) ? ', add' : ','
  return statement.replace(
    /(?<=(?:[(,]|\badd column)\s*)(?!foreign|constraint)([\w`]+)( (?:[^(),]|\(\d+\))+?) (references \S+ ?\([^)]*\)(?: on (?:delete|update) (?:cascade|set null|restrict))*)([^(),]*)/g,
    `$1$2$4${separator} foreign key ($1) $3`,
  )
}

/** The column type of a key that the database counts up. */
export const SERIAL =
  engine === 'mysql' ? 'integer auto_increment primary key' : 'serial primary key'

export const only = (...engines) => ({
  skip: !engines.includes(engine) && `runs on ${engines.join(' and ')}`,
})
export const needsServer = only('postgres', 'mysql')
export const needsData = { skip: needsServer.skip || (!TEST_DATA_DIR && 'needs TEST_DATA_DIR') }

const CANNOT_CONVERT = 3854

/** MySQL 9 cannot list its sessions while one of them, perhaps another test's, runs a statement with an emoji. */
async function execute(statement, connection) {
  try {
    return await sql.raw(statement).execute(connection)
  } catch (error) {
    if (error.errno !== CANNOT_CONVERT || !statement.includes('processlist')) throw error
    return execute(statement, connection)
  }
}

/** An empty database for the length of a test. `url` is missing for PGlite, which has one user. */
export async function scratchDatabase(t, serverUrl = TEST_POSTGRES_URL || TEST_MYSQL_URL) {
  const name = `typograph_test_${randomBytes(6).toString('hex')}`
  const server = serverUrl && (await openDatabase({ databaseUrl: serverUrl }))
  const url = server ? Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href : undefined
  const borrowed = server ? undefined : await embedded.borrowDatabase()
  const directory = borrowed?.directory
  const charset = server && server.dialect.name === 'mysql' ? 'character set utf8mb4' : ''
  if (server) await sql`create database ${sql.id(name)} ${sql.raw(charset)}`.execute(server.db)
  const { db, dialect, close } = await openDatabase({ databaseUrl: url ?? `pglite:${directory}` })

  t.teardown(async () => {
    await close()
    if (!server) return borrowed.giveBack()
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
    /** A URL for a command. An embedded database is then closed to `db`. */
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
          result = await execute(withForeignKeys(statement), connection)
        }
        return result.rows
      })
    },
    /** Loads a dump. */
    async load(file, edit = (dump) => dump) {
      const loader = await openDatabase({
        databaseUrl: dialect.name === 'mysql' ? `${url}?multipleStatements=true` : url,
      })
      const dump = edit(readFileSync(file, 'utf8'))
      // To MySQL, a statement for MariaDB alone is an empty one, which it refuses.
      await sql
        .raw(product === 'MySQL' ? dump.replace(/^\/\*M!.*$/gm, '') : dump)
        .execute(loader.db)
        .finally(loader.close)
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
