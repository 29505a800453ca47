import { createPool } from 'mysql2'
import { Kysely, MysqlDialect, PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import { startApp } from './app.js'
import { SERIAL, engine, scratchDatabase } from './database.js'

// A site with each kind of write, for tests of connections that fail. `entry` has no unique
// column but its generated key, so a write that is repeated shows as a second row.

const TABLES = `
  create table account (id integer primary key, name varchar(40));
  create table entry (id ${SERIAL}, account_id integer, tag varchar(40));
  insert into account values ${Array.from({ length: 40 }, (_, id) => `(${id + 1}, 'new')`)};`

export async function ledgerDatabase(t, serverUrl) {
  const database = await scratchDatabase(t, serverUrl)
  await database.run(TABLES)
  const countOf = async (tag) =>
    (await database.run(`select id from entry where tag = '${tag}'`)).length
  return { ...database, countOf }
}

const sdl = `
  type Account { id: Int!  name: String  entries: [Entry!]! }
  type Entry { id: Int!  tag: String }
  input EntryInput { tag: String }
  input EntryChange { id: Int!  tag: String }
  input AccountInput { id: Int!  name: String  entries: [EntryInput!] }
  type Query { account(id: Int!): Account }
  type Mutation {
    insert(input: EntryInput!): Entry
    save(input: AccountInput!): Account
    update(input: EntryChange!): Entry
    delete(id: Int!): Boolean
    viaRepository(id: Int!, tag: String!): Boolean
    viaTransaction(id: Int!, tag: String!): Boolean
    viaStatement(id: Int!, tag: String!): Boolean
    rename(id: Int!, tag: String!): Boolean
  }`

/** Each way to write, as a mutation that adds one entry with `tag`. All but two also lock the account. */
export const WRITES = {
  insert: (_id, tag) => `mutation { insert(input: { tag: "${tag}" }) { tag } }`,
  save: (id, tag) =>
    `mutation { save(input: { id: ${id}, name: "${tag}", entries: [{ tag: "${tag}" }] }) { name } }`,
  ...Object.fromEntries(
    ['viaRepository', 'viaTransaction', 'viaStatement'].map((name) => [
      name,
      (id, tag) => `mutation { ${name}(id: ${id}, tag: "${tag}") }`,
    ]),
  ),
}

function extend({ resolvers }) {
  const rename = (db, { id, tag }) =>
    db.updateTable('account').set({ name: tag }).where('id', '=', id).execute()
  const add = (db, { tag }) => db.insertInto('entry').values({ tag }).execute()
  const writes = {
    viaRepository: ({ id, tag }, { repository }) =>
      repository('Account').save({ id, name: tag, entries: [{ tag }] }),
    viaTransaction: (args, { db }) =>
      db.transaction().execute(async (inner) => (await rename(inner, args), add(inner, args))),
    viaStatement: (args, { db }) => add(db, args),
    rename: (args, { db }) => rename(db, args),
  }
  for (const [name, write] of Object.entries(writes))
    resolvers.register(name, async (args, context) => Boolean(await write(args, context)))
}

function ledgerSite(limits) {
  const entries = { targetType: 'Entry', storageType: 'foreignKey', foreignKeyField: 'account_id' }
  const config = {
    tableMapping: { account: 'account', Entry: 'entry' },
    relations: { Account: { entries: { ...entries, saveStrategy: 'append' } } },
    mutationMapping: {
      insert: { type: 'Entry', action: 'create' },
      save: { type: 'Account', action: 'save' },
      update: { type: 'Entry', action: 'update' },
      delete: { type: 'Entry', action: 'delete' },
    },
    limits,
  }
  return { sdl, config, extend, authorize: () => true }
}

let lastStart = Promise.resolve()

/** One at a time and with retries, since on a busy machine a login may take longer than a test's short limits allow. */
export function startPatiently(t, limits, options) {
  const attempt = (left) =>
    startApp(t, { ...ledgerSite(limits), ...options }).catch((error) =>
      left > 0 ? attempt(left - 1) : Promise.reject(error),
    )
  const starting = lastStart.then(() => attempt(10))
  lastStart = starting.catch(() => {})
  return starting
}

/** A Kysely instance with the stock dialect, as a host would pass it. */
export function stockKysely(t, url, size = 4) {
  const pool =
    engine === 'mysql'
      ? createPool({ uri: url, connectionLimit: size })
      : new pg.Pool({ connectionString: url, max: size })
          .on('error', () => {})
          .on('connect', (client) => client.on('error', () => {}))
  const db = new Kysely({
    dialect: engine === 'mysql' ? new MysqlDialect({ pool }) : new PostgresDialect({ pool }),
  })
  // Not awaited: it waits for the connections that a test has silenced, until the proxy cuts them.
  t.teardown(() => void db.destroy().catch(() => {}))
  return db
}

/** Whether `count` connections of the pool work at the same time. */
export async function hasConnections(db, count) {
  const hold = (left) =>
    db.connection().execute(async (held) => {
      await sql`select 1`.execute(held)
      return left === 1 || hold(left - 1)
    })
  return hold(count).catch(() => false)
}

/** `done`, `unknown` for a write that may have been committed, or else the error's code. */
export function outcomeOf({ errors }) {
  if (!errors) return 'done'
  const [{ extensions }] = errors
  return extensions.outcome ?? extensions.code
}
