import { readFileSync } from 'node:fs'
import { sql } from 'kysely'
import { startApp, writeSite } from '../../../support/app.js'
import { errorsOf } from '../../../support/blog.js'
import { command } from '../../../support/command.js'
import { needsProduct, only, scratchDatabase } from '../../../support/database.js'
import { directoryWith } from '../../../support/files.js'
import { pagedIds, serveTable } from '../../../support/tables.js'
import t from '../../../support/tap.js'

const on18 = needsProduct('PostgreSQL', '18')

async function drafted(t, script) {
  const database = await scratchDatabase(t)
  await database.run(script)
  const options = { cwd: directoryWith(t), env: { DATABASE_URL: database.url } }
  t.match(await command(['init'], options), { code: 0 })
  return startApp(t, {
    db: database.db,
    configFile: `${options.cwd}/config/sites/main/config.yaml`,
  })
}

t.test('a NOT NULL that is NOT VALID may hide NULLs', on18, async (t) => {
  const { db, run } = await scratchDatabase(t)
  await run(`create table memo (id integer primary key, note text);
    insert into memo values (1, null), (2, 'b'), (3, 'a');
    create index on memo (note, id);
    alter table memo add constraint has_note not null note not valid;`)
  const api = await serveTable(t, db, 'memo', 'id: Int  note: String')
  t.same(
    [await pagedIds(api, 'note'), await pagedIds(api, '-note')],
    [
      [3, 2, 1],
      [2, 3, 1],
    ],
  )
  t.same(await errorsOf(api.rows.create({ id: 4 })), ['note: Is required'])
})

t.test('so may one that is NO INHERIT', on18, async (t) => {
  const api = await drafted(
    t,
    `create table memo (id integer primary key, stars integer not null no inherit);
    create table old_memo () inherits (memo);
    insert into old_memo values (1, null);`,
  )
  t.same(await api.data('{ memos { stars } }'), { memos: [{ stars: null }] })
})

t.test('a PERIOD foreign key is no relation', on18, async (t) => {
  const api = await drafted(
    t,
    `create table room (id int4range, valid daterange, primary key (id, valid without overlaps));
    create table booking (id integer primary key, room_id int4range, during daterange, foreign key (room_id, period during) references room (id, period valid));`,
  )
  const fieldsOf = (name) => Object.keys(api.app.graphql.schema.getType(name).getFields())
  t.same(
    [fieldsOf('Booking'), fieldsOf('Room')],
    [
      ['id', 'roomId', 'during'],
      ['id', 'valid'],
    ],
  )
})

t.test(
  'a foreign key that is NOT ENFORCED is a relation, which the plugin checks',
  on18,
  async (t) => {
    const api = await drafted(
      t,
      `create table author (id integer primary key);
    create table book (id integer primary key, author_id integer not null references author not enforced, twice integer generated always as (2 * id) virtual);
    insert into author values (1);
    insert into book values (1, 1), (2, 9);`,
    )
    t.same((await api.data('{ books { twice author { id } } }')).books, [
      { twice: 2, author: { id: 1 } },
      { twice: 4, author: null },
    ])
    const books = api.app.typograph.repository('Book')
    t.same(await errorsOf(books.create({ id: 3, authorId: 9 })), [
      'authorId: Refers to a row that does not exist',
    ])
    t.same(await errorsOf(books.save({ id: 1, twice: 5 })), ['twice: Is set by the database'])
  },
)

t.test('a foreign key that is NOT VALID promises no related row', only('postgres'), async (t) => {
  const database = await scratchDatabase(t)
  await database.run(`create table person (id integer primary key);
    create table book (id integer primary key, author integer not null references person, editor integer not null);
    alter table book add foreign key (editor) references person not valid;`)
  const toPerson = (sourceField) => ({ targetType: 'Person', sourceField })
  const site = writeSite(t, {
    sdl: 'type Query { books: [Book] }  type Book { author: Person  editor: Person }  type Person { id: Int }',
    config: {
      tableMapping: { books: 'book', Person: 'person' },
      relations: { Book: { author: toPerson('author'), editor: toPerson('editor') } },
    },
  })
  const options = { cwd: directoryWith(t), env: { DATABASE_URL: database.url } }
  t.match(await command(['types', '--config', site], options), { code: 0 })
  const types = readFileSync(`${options.cwd}/typograph.generated.d.ts`, 'utf8')
  t.match(types, /author: \{[^}]*has: 'one'[^]*editor: \{[^}]*has: 'oneOrNone'/)
})

t.test(
  'a column’s type is found by its key, since reading all types for each would not scale',
  only('postgres', 'pglite'),
  async (t) => {
    const { db, dialect, run } = await scratchDatabase(t)
    const columns = Array.from({ length: 10 }, (_, index) => `column${index} integer`)
    await run(
      Array.from({ length: 60 }, (_, n) => `create table item${n} (${columns});\n`).join(''),
    )
    await db.transaction().execute(async (transaction) => {
      async function typesRead() {
        const { rows } = await sql`
        select seq_tup_read + idx_tup_fetch as count from pg_stat_xact_sys_tables where relname = 'pg_type'`.execute(
          transaction,
        )
        return Number(rows[0].count)
      }
      const before = await typesRead()
      t.equal((await dialect.readCatalog(transaction, [])).tables.length, 60)
      t.ok((await typesRead()) - before < 600 * 3)
    })
  },
)
