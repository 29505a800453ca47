import { Kysely, MysqlDialect, sql } from 'kysely'
import { createPool } from 'mysql2'
import { startApp, startError } from '../../../support/app.js'
import { only, product, scratchDatabase } from '../../../support/database.js'
import { needsOwnMariadb, needsOwnMysql, startMysql } from '../../../support/servers.js'
import t from '../../../support/tap.js'

const isMariadb = product === 'MariaDB'
const RECURSION = isMariadb ? 'max_recursive_iterations' : 'cte_max_recursion_depth'

const TABLES = `
  create table note (id integer auto_increment primary key, body text, code char(5), extra json, parent_id integer, foreign key (parent_id) references note (id));
  insert into note values (1, 'a😀b', 'x', '{"stars": 4}', null), (2, '', 'y', null, 1), (3, null, 'z', null, 2), (4, 'd', 'z', null, 3);`
const SITE = {
  sdl: `type Query { notes(body: String): [Note] }  type Extra { stars: Int }
    type Note { id: Int  body: String  code: String  extra: Extra  parentId: Int  below: [Note] }`,
  config: {
    tableMapping: { notes: 'note' },
    tables: { note: { behaviors: { tree: { left: false } } } },
    relations: { Note: { below: { storageType: 'tree', axis: 'descendants' } } },
  },
}

t.test("the server's settings, and the URL's, change no result", needsOwnMysql, async (t) => {
  const server = await startMysql(t, {
    options: ['--loose-skip-character-set-client-handshake', '--character-set-server=latin1'],
  })
  await server.run(`set names utf8mb4; ${TABLES}
    set global autocommit = 0, global completion_type = 'CHAIN', global sql_quote_show_create = 0, global ${RECURSION} = 1, global sql_select_limit = 2,
      global sql_auto_is_null = 1, global max_sort_length = 64, global lc_messages = 'de_DE'`)

  for (const mode of [
    'ANSI,ONLY_FULL_GROUP_BY,HIGH_NOT_PRECEDENCE',
    `${isMariadb ? 'ORACLE,EMPTY_STRING_IS_NULL,' : ''}NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH`,
  ]) {
    await server.run(`set global sql_mode = '${mode}'`)
    const api = await startApp(t, {
      ...SITE,
      databaseUrl: `${server.url}?charset=utf8&timezone=local&dateStrings=false`,
    })
    t.same(api.logged('warn'), [])
    const { notes, empty } = await api.data(
      '{ notes { body code extra { stars } below { id } } empty: notes(body: "") { id } }',
    )
    t.strictSame(
      notes[0],
      { body: 'a😀b', code: 'x', extra: { stars: 4 }, below: [{ id: 2 }, { id: 3 }, { id: 4 }] },
      mode,
    )
    t.same(empty, [{ id: 2 }])

    const repository = api.app.typograph.repository('Note')
    const { id } = await repository.save({ body: '😀\\' })
    t.equal((await repository.find()).length, 5)
    t.equal(
      (await server.run(`select hex(\`body\`) as bytes from note where id = ${id}`))[0].bytes,
      'F09F98805C',
    )
    await server.run(`delete from note where id = ${id}; commit`)
    t.equal(
      (await api.data('{ notes { id } }')).notes.length,
      4,
      'a later read sees what others wrote',
    )
  }
})

t.test(
  "what cannot be overcome on a host's pool stops the start, by name",
  only('mysql'),
  async (t) => {
    const { url, run } = await scratchDatabase(t)
    await run(TABLES.replace('references note (id))', '$& character set utf8mb4'))
    function hostDb(setting, options) {
      const pool = createPool({ uri: url, ...options }).on('connection', (connection) =>
        connection.query(`set ${setting}`),
      )
      const db = new Kysely({ dialect: new MysqlDialect({ pool }) })
      t.teardown(() => db.destroy())
      return db
    }
    for (const setting of [
      'autocommit = 0',
      'completion_type = 1',
      'sql_select_limit = 0',
      'sql_auto_is_null = 1',
      'max_sort_length = 100',
    ])
      t.match(await startError(t, { ...SITE, db: hostDb(setting) }), setting.split(' ')[0])
    t.match(
      await startError(t, { ...SITE, db: hostDb("sql_mode = 'PAD_CHAR_TO_FULL_LENGTH'") }),
      'PAD_CHAR_TO_FULL_LENGTH',
    )
    t.match(
      await startError(t, { ...SITE, db: hostDb('autocommit = 1', { charset: 'utf8' }) }),
      'charset utf8mb4',
    )

    const api = await startApp(t, {
      ...SITE,
      db: hostDb(`${RECURSION} = 1, sql_quote_show_create = 0, sql_mode = 'ANSI_QUOTES'`),
    })
    t.match((await api.data('{ notes { extra { stars } below { id } } }')).notes[0], {
      extra: { stars: 4 },
      below: [{ id: 2 }, { id: 3 }, { id: 4 }],
    })
    await api.app.typograph.repository('Note').delete(1)
    t.same(await run('select id from note;'), [])
  },
)

t.test(
  'an older server is named in the log, gives back the row that it wrote without RETURNING, and needs no md5()',
  needsOwnMariadb,
  async (t) => {
    const server = await startMysql(t, { options: ['--version=10.4.0-MariaDB'] })
    await server.run(`${TABLES}
    create table token (id char(36) primary key default (uuid()), title text);
    create table line (id integer auto_increment, kind varchar(9) default 'it''s', title text, primary key (id, kind));`)
    const api = await startApp(t, {
      databaseUrl: server.url,
      sdl: `${SITE.sdl} extend type Query { tokens: [Token]  lines: [Line] }  type Token { id: ID  title: String }  type Line { id: Int  kind: String  title: String }`,
      config: { ...SITE.config, tableMapping: { notes: 'note', tokens: 'token', lines: 'line' } },
    })
    t.match(api.logged('warn'), [/^MariaDB 10\.4\.0 is older than 10\.11, the oldest version/])
    const { repository } = api.app.typograph
    t.match(await repository('Token').saveMany([{ title: 'a' }, { title: 'b' }]), [
      { id: /^[\da-f-]{36}$/, title: 'a' },
      { title: 'b' },
    ])
    t.same(await repository('Line').save({ title: 'a' }), { id: 1, kind: "it's", title: 'a' })
    await repository('Note').tree.move(4, 1)
    t.equal((await repository('Note').tree.path(3)).length, 3)
    const statements = api.logs.flatMap((entry) => entry.sql ?? []).join('\n')
    t.match(statements, /get_lock[^]*with recursive/)
    t.notMatch(statements, /returning|md5\(/i)
  },
)

t.test(
  'an insert through a view, or with 0 as its own key, gives back its row',
  only('mysql'),
  async (t) => {
    const { db, run } = await scratchDatabase(t)
    await run(`${TABLES}\ncreate view recent as select id, code from note;`)
    const api = await startApp(t, {
      db,
      sdl: 'type Query { recent: [Recent] }  type Recent { id: Int  code: String }',
      config: { tableMapping: { recent: 'recent' }, tables: { recent: { primaryKey: 'id' } } },
    })
    const recent = api.app.typograph.repository('Recent')
    t.same(await recent.save({ code: 'new' }), { id: 5, code: 'new' })
    await recent.transaction(async ({ store }) => {
      await store.execute(sql`set sql_mode = 'NO_AUTO_VALUE_ON_ZERO'`)
      t.same(await recent.save({ id: 0, code: 'zero' }, { isNew: true }), { id: 0, code: 'zero' })
    })
  },
)

t.test(
  'an enum is compared and written by its label, wherever a migration has put that',
  only('mysql'),
  async (t) => {
    const { db, run } = await scratchDatabase(t)
    await run(
      "create table ticket (id integer primary key, state enum('open', 'done'));\ninsert into ticket values (1, 'open'), (2, 'done');",
    )
    const api = await startApp(t, {
      db,
      sdl: 'type Query { tickets(state: String): [Ticket] }  type Ticket { id: Int  state: String }',
      config: { tableMapping: { tickets: 'ticket' } },
    })
    await run(
      "alter table ticket modify state enum('new', 'done', 'open');\ninsert into ticket values (3, 'new');",
    )
    t.same(
      await api.data('{ open: tickets(state: "open") { id } new: tickets(state: "new") { id } }'),
      { open: [{ id: 1 }], new: [{ id: 3 }] },
    )
    t.match(await api.app.typograph.repository('Ticket').save({ id: 2, state: 'open' }), {
      state: 'open',
    })
  },
)
