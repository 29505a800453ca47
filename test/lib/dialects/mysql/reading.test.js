import { Kysely, MysqlDialect } from 'kysely'
import { createPool } from 'mysql2'
import { connectionTypes, startApp } from '../../../support/app.js'
import { command } from '../../../support/command.js'
import { needsProduct, numbers, only, product, scratchDatabase } from '../../../support/database.js'
import { directoryWith } from '../../../support/files.js'
import { restricted } from '../../../support/roles.js'
import { lastListIn, watchStatements } from '../../../support/statements.js'
import { pagedIds, serveTable } from '../../../support/tables.js'
import t from '../../../support/tap.js'

const onBoth = only('mysql')
const database = onBoth.skip ? undefined : await scratchDatabase(t)
const ids = (rows) => rows.map(({ id }) => id)

t.test('pages by a nullable time give each row once, with zero dates too', onBoth, async (t) => {
  for (const [place, type] of ['datetime', 'datetime(6)', 'timestamp', 'date'].entries()) {
    const [early, late] =
      type === 'date'
        ? ['2024-01-02', '2024-01-03']
        : ['2024-01-02 10:00:01', '2024-01-02 10:00:03']
    // A timestamp can be all zeros, but cannot have some.
    const partial = type === 'timestamp' ? '2024-01-01' : '2024-01-00'
    await database.run(`create table timed${place} (id integer primary key, at ${type} null);
      set @mode = @@sql_mode, sql_mode = '';
      insert into timed${place} values (1, '${late}'), (2, null), (3, '${early}'), (4, 0), (5, '${early}'), (6, '${partial}');
      set sql_mode = @mode;`)
    for (const index of ['select 1', `create index by_time on timed${place} (at, id)`]) {
      await database.run(index)
      const api = await serveTable(t, database.db, `timed${place}`, 'id: Int  at: DateTime')
      t.same(await pagedIds(api, 'at'), [6, 3, 5, 1, 2, 4], type)
      t.same(await pagedIds(api, '-at'), [1, 3, 5, 6, 2, 4], type)
    }
  }
})

t.test(
  'the least and the greatest time or float are as the column shows them',
  onBoth,
  async (t) => {
    await database.run(`create table visit (id integer primary key, at datetime(6), price float);
    insert into visit values (1, '2024-01-02 10:00:01.5', 19.99), (2, '2024-01-02 09:00:00', 0.1), (3, null, null);`)
    const options = { cwd: directoryWith(t), env: { DATABASE_URL: database.url } }
    t.match(await command(['init', '--tables', 'visit'], options), { code: 0 })
    const api = await startApp(t, {
      db: database.db,
      configFile: `${options.cwd}/config/sites/main/config.yaml`,
    })
    t.same(await api.data('{ total: visitsTotal { min { at price } max { at price } } }'), {
      total: {
        min: { at: '2024-01-02T09:00:00', price: 0.1 },
        max: { at: '2024-01-02T10:00:01.5', price: 19.99 },
      },
    })
  },
)

t.test('texts that differ only after 700 characters are paged in order', onBoth, async (t) => {
  for (const collation of ['unicode_ci', 'general_ci', 'bin']) {
    await database.run(`create table long_${collation} (id integer primary key, title varchar(760) collate utf8mb4_${collation});
      insert into long_${collation} values ${['c', 'a', 'b'].map((end, id) => `(${id}, '${'é'.repeat(700)}${end}')`)};`)
    const api = await serveTable(t, database.db, `long_${collation}`, 'id: Int  title: String')
    t.same(await pagedIds(api, 'title'), [1, 2, 0], collation)
  }
})

t.test('rows are sorted beside JSON and texts of any size', onBoth, async (t) => {
  const texts = ['a', 'b', 'c', 'd', 'e']
  await database.run(`create table report (id integer primary key, title varchar(9), body json, ${texts.map((name) => `${name} text`)});
    insert into report select n, 50 - n, json_object('text', repeat('x', if(n = 3, 5000000, 300000))), ${texts.map(() => "repeat('y', 60000)")} from ${numbers(20)};`)
  const fields = `id: Int  title: String  body: JSON  ${texts.map((name) => `${name}: String`)}`
  const pool = createPool(database.url)
  const hostDb = new Kysely({ dialect: new MysqlDialect({ pool }) })
  t.teardown(() => hostDb.destroy())
  const descending = Array.from({ length: 20 }, (_, index) => 20 - index)
  for (const db of [database.db, hostDb]) {
    const api = await serveTable(t, db, 'report', fields)
    for (const selection of ['body', texts.join(' ')]) {
      const { data, errors } = await api.send(`{ rows(orderBy: "title") { id ${selection} } }`)
      t.same([errors, ids(data.rows)], [undefined, descending], selection)
    }
    t.same(ids(await api.rows.find({ orderBy: 'title' })), descending)
    t.same(api.logged('error'), [])
  }
})

t.test('a full-text index that is not the usual one changes no search', onBoth, async (t) => {
  const variants =
    product === 'MySQL'
      ? [
          'fulltext key (body) with parser ngram',
          'fulltext key (body) with parser ngram, fulltext key (body)',
          'fulltext key (body) invisible',
        ]
      : ['fulltext key (body) ignored']
  for (const [place, index] of [...variants, 'fulltext key (body)'].entries()) {
    const table = `article${place}`
    await database.run(`create table ${table} (id integer primary key, body text, ${index});
      insert into ${table} values (1, 'rain in Asia'), (2, 'nothing');`)
    const fewRights = await restricted(t, `grant select (id, body) on ${table} to $role;`, database)
    for (const source of [database.db, fewRights]) {
      const api = await serveTable(t, source, table, 'id: Int', { settings: { search: ['body'] } })
      t.same(await api.data('{ rows(search: "rain") { id } }'), { rows: [{ id: 1 }] }, index)
      // Under column grants there is no telling which parser an index has.
      const isUsed = place === variants.length && source === database.db
      t.equal(api.statements.join().includes('against'), isUsed)
    }
  }
})

t.test(
  'keys that differ in a space at their end stay apart where the collation says so',
  onBoth,
  async (t) => {
    const key = `varchar(9) collate ${product === 'MySQL' ? 'utf8mb4_0900_ai_ci' : 'utf8mb4_general_nopad_ci'}`
    await database.run(`create table shelf (code ${key} primary key);
    create table box (id integer primary key, shelf ${key});
    insert into shelf values ('a'), ('a ');
    insert into box values (1, 'A'), (2, 'a ');`)
    const api = await startApp(t, {
      db: database.db,
      sdl: 'type Query { shelves: [Shelf] }  type Shelf { code: String  boxes: [Box] }  type Box { id: Int }',
      config: {
        tableMapping: { shelves: 'shelf', Box: 'box' },
        relations: {
          Shelf: {
            boxes: { targetType: 'Box', storageType: 'foreignKey', foreignKeyField: 'shelf' },
          },
        },
      },
    })
    t.same((await api.data('{ shelves { code boxes { id } } }')).shelves, [
      { code: 'a', boxes: [{ id: 1 }] },
      { code: 'a ', boxes: [{ id: 2 }] },
    ])
  },
)

t.test('init drafts around the keys that column grants hide', onBoth, async (t) => {
  const DATABASE_URL = await restricted(
    t,
    `create table team (id integer primary key, code varchar(9) not null unique);
    create table player (team_id integer, number integer, name varchar(9), pin integer, primary key (team_id, number), unique (name, pin), foreign key (team_id) references team (id));
    insert into team values (1, 'a');
    insert into player values (1, 7, 'Oda', 1), (1, 8, 'Oda', 2);
    grant select (code) on team to $role;
    grant select (team_id, name) on player to $role;`,
  )
  const options = { cwd: directoryWith(t), env: { DATABASE_URL } }
  for (const name of ['init', 'check']) t.match(await command([name], options), { code: 0 })
  const api = await startApp(t, {
    databaseUrl: DATABASE_URL,
    configFile: `${options.cwd}/config/sites/main/config.yaml`,
  })
  t.same(await api.data('{ team(code: "a") { code } players { name } }'), {
    team: { code: 'a' },
    players: [{ name: 'Oda' }, { name: 'Oda' }],
  })
})

t.test("one parent's pages through a junction table share a round trip", onBoth, async (t) => {
  await database.run(`create table list (id integer primary key);
    create table song (id integer primary key);
    create table entry (list integer, song integer, primary key (list, song));
    insert into list values (1), (2);
    insert into song values (1), (2);
    insert into entry values (1, 2), (2, 1);`)
  const { app } = await startApp(t, {
    db: database.db,
    sdl: `type Query { list(id: Int): List }  type List { songs(first: Int): SongConnection }  type Song { id: Int } ${connectionTypes('Song')}`,
    config: {
      tableMapping: { list: 'list', Song: 'song' },
      relations: {
        List: {
          songs: {
            targetType: 'Song',
            storageType: 'mmTable',
            mmTable: 'entry',
            mmSourceField: 'list',
            mmTargetField: 'song',
          },
        },
      },
    },
  })
  const runs = watchStatements(t)
  await app.graphql('{ list(id: 1) { songs(first: 1) { nodes { id } } } }')
  const { query } = lastListIn(runs)
  const run = { ...query, deadline: undefined, mayBePipelined: true }
  const runFor = (list) => ({ ...run, parameters: query.parameters.map(() => list) })
  const { rows } = await database.db
    .getExecutor()
    .executeQuery({ ...run, runs: [1, 2].map(runFor) })
  t.same(rows, [[[2]], [[1]]])
})

t.test(
  'a login with a password opens, or is told what it lacks',
  needsProduct('MySQL'),
  async (t) => {
    await database.run('create table open (id integer primary key);')
    const url = new URL(await restricted(t, 'grant select on open to $role;', database))
    url.password = 'secret'
    const open = async (query) => {
      // The server remembers a login, and then needs neither a key nor TLS.
      await database.run(
        `alter user ${url.username}@localhost identified by 'secret', ${url.username}@'%' identified by 'secret';`,
      )
      return serveTable(t, `${url}${query}`, 'open', 'id: Int')
    }
    await t.rejects(open(''), /allowPublicKeyRetrieval/)
    for (const query of ['?allowPublicKeyRetrieval=true', '?ssl-mode=PREFERRED'])
      t.same(await (await open(query)).data('{ rows { id } }'), { rows: [] })
  },
)

t.test(
  'ties are broken from the end where a filter picks values of an index',
  onBoth,
  async (t) => {
    await database.run(`create table tied (id integer primary key, rank_ integer not null, key (rank_));
    create table paired (id integer, part varchar(9), rank_ integer not null, primary key (part, id), key (rank_));
    insert into tied select n, n % 50 from ${numbers(1000)};
    insert into paired select n, 'a', n % 50 from ${numbers(1000)};
    analyze table tied, paired;`)
    for (const table of ['tied', 'paired']) {
      const api = await startApp(t, {
        db: database.db,
        sdl: `type Query { rows(where: RowWhere, orderBy: [String!], first: Int, last: Int): RowConnection }
        type Row { id: Int  part: String  rank: Int }  input RowWhere { rank: IntFilter  or: [RowWhere!] }  ${connectionTypes('Row')}`.replace(
          table === 'tied' ? 'part: String' : /$/,
          '',
        ),
        config: {
          tableMapping: { rows: table },
          tables: { [table]: { columns: { rank: 'rank_' } } },
        },
      })
      const descending = table === 'tied' ? '["-rank", "-id"]' : '["-rank", "-part", "-id"]'
      for (const where of [
        'rank: { in: [5, 6] }',
        'rank: { gte: 6, lte: 6 }',
        'or: [{ rank: { eq: 5 } }, { rank: { eq: 6 } }]',
      ]) {
        const { a, b } = await api.data(`{
        a: rows(where: { ${where} }, orderBy: "rank", last: 2) { nodes { id } }
        b: rows(where: { ${where} }, orderBy: ${descending}, first: 2) { nodes { id } }
      }`)
        t.same(
          [ids(a.nodes), ids(b.nodes)],
          [
            [906, 956],
            [956, 906],
          ],
          `${table}: ${where}`,
        )
      }
    }
  },
)

t.test('so are they where a relation, a view or the parents pick them', onBoth, async (t) => {
  await database.run(`create table author (id integer primary key);
    create table essay (id integer primary key, author integer not null, title text, key (author));
    create view picked as select * from essay where author in (5, 6);
    insert into author values (5), (6);
    insert into essay select n, n % 400, 'a' from ${numbers(2000)};
    analyze table author, essay;`)
  const api = await startApp(t, {
    db: database.db,
    sdl: `type Query { essays(where: EssayWhere, orderBy: [String!], first: Int): [Essay]  picked(orderBy: [String!], first: Int): [Picked]  authors: [Author] }
      type Essay { id: Int  title: String  author: Int  by: Author }  type Picked { id: Int  title: String  author: Int }
      type Author { id: Int  essays(orderBy: [String!]): [Essay] }
      input EssayWhere { by: AuthorWhere }  input AuthorWhere { id: IntFilter }`,
    config: {
      tableMapping: { essays: 'essay', picked: 'picked', authors: 'author' },
      tables: { picked: { primaryKey: 'id' } },
      relations: {
        Essay: { by: { targetType: 'Author', sourceField: 'author' } },
        Author: {
          essays: { targetType: 'Essay', storageType: 'foreignKey', foreignKeyField: 'author' },
        },
      },
    },
  })
  const order = 'orderBy: ["-author", "-id"]'
  const { essays, picked, authors } = await api.data(`{
    essays(where: { by: { id: { in: [5, 6] } } }, ${order}, first: 5) { id title }
    picked(${order}, first: 5) { id title }
    authors { essays(${order}) { id title } }
  }`)
  for (const rows of [essays, picked, authors[1].essays])
    t.same(ids(rows), [1606, 1206, 806, 406, 6])
})

t.test('and whatever the key is, or the view makes of it', onBoth, async (t) => {
  const padded = "lpad(n, 5, '0')"
  const keys = {
    bigint: ['bigint unsigned', 'n'],
    text: ['varchar(9)', padded],
    padded: ['varchar(9) collate utf8mb4_general_ci', padded],
    binary: ['binary(5)', padded],
    date: ['date', "'2000-01-01' + interval n day"],
    datetime: ['datetime', "'2000-01-01' + interval n day"],
    timestamp: ['timestamp', "'2000-01-01' + interval n day"],
    decimal: ['decimal(9, 1)', 'n'],
  }
  const create = (table, type, value, indexes) =>
    database.run(`create table ${table} (k ${type} not null, id integer not null, part integer not null, a integer not null, ${indexes});
      insert into ${table} select ${value}, n, 1, n % 400 from ${numbers(2000)};
      analyze table ${table};`)
  async function assertOrder(table, primaryKey, orderBy, expected = [1606, 1206, 806]) {
    const api = await startApp(t, {
      db: database.db,
      sdl: 'type Query { rows(a: [Int!], orderBy: [String!], first: Int): [Row] }  type Row { k: String  id: Int  part: Int  a: Int }',
      config: { tableMapping: { rows: table }, tables: { [table]: { primaryKey } } },
    })
    const { data, errors } = await api.send(
      `{ rows(a: [5, 6], orderBy: ${JSON.stringify(orderBy)}, first: 3) { id } }`,
    )
    t.same(errors ?? ids(data.rows), expected, table)
  }

  for (const [name, [type, value]] of Object.entries(keys)) {
    await create(`by_${name}`, type, value, 'primary key (k), key (a)')
    await database.run(`create view over_${name} as select * from by_${name};`)
    await assertOrder(`by_${name}`, undefined, ['-a', '-k'])
    await assertOrder(`over_${name}`, 'k', ['-a', '-k'])
  }
  await create('wider_key', 'integer', 'n', 'primary key (part, k), key (a)')
  await assertOrder('wider_key', 'k', ['-a', '-part', '-k'])
  await create('unique_key', 'integer', 'n', 'unique (k), key (a)')
  await assertOrder('unique_key', undefined, ['-a', '-k'])
  await create('downwards', 'integer', 'n', 'primary key (k desc), key (a desc)')
  await assertOrder('downwards', undefined, ['a'], [5, 405, 805])
  await database.run('create view over_downwards as select * from downwards;')
  await assertOrder('over_downwards', 'k', ['a'], [5, 405, 805])
  for (const name of ['padded', 'decimal']) {
    await create(`${name}_first`, ...keys[name], 'primary key (k, id), key (a)')
    await database.run(`create view over_${name}_first as select * from ${name}_first;`)
    await assertOrder(`over_${name}_first`, 'id', ['-a', '-k', '-id'])
  }
  await database.run(
    'create view outer_side as select by_bigint.* from downwards left join by_bigint on by_bigint.a = downwards.k;',
  )
  await assertOrder('outer_side', 'k', ['-a', '-k'])
  await assertOrder('over_bigint', undefined, ['-a', '-k'])
})

t.test(
  "a view's own text can be compared, under whatever collation it was made",
  onBoth,
  async (t) => {
    const collations = ['general_ci', 'bin', ...(product === 'MySQL' ? ['0900_ai_ci'] : [])]
    await database.run(
      `create table task (id integer primary key);
      insert into task values (1), (2), (3);`,
    )
    for (const collation of collations) {
      const view = `task_${collation}`
      await database.run(`set @before = @@collation_connection, collation_connection = 'utf8mb4_${collation}';
      create view ${view} as select id, case id when 1 then 'open' when 2 then 'done' else 'geprüft' end as status from task;
      set collation_connection = @before;`)
      const api = await serveTable(t, database.db, view, 'id: Int  status: String', {
        settings: { primaryKey: 'id' },
      })
      const found = async (status) => ids(await api.rows.find({ where: { status } }))
      t.same(await found('open'), [1], collation)
      t.same(await found({ in: ['done', 'geprüft'] }), [2, 3])
      t.same(await found({ notIn: ['done', 'open'] }), [3])
      t.same(await found({ in: [] }), [])
      t.same(await found({ gt: 'e', contains: 'prü' }), [3])
      t.same(await pagedIds(api, 'status'), [2, 3, 1])
      t.same(ids(await api.rows.find({ orderBy: ['id', '-status'] })), [1, 2, 3])
    }
  },
)

t.test('a relation matches times of different precision', onBoth, async (t) => {
  await database.run(`create table slot (id time primary key);
    create table talk (id integer primary key, slot time(3));
    insert into slot values ('09:00'), ('10:00');
    insert into talk values (1, '10:00'), (2, '10:00:00.5');`)
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { slots: [Slot]  talks: [Talk] }  type Slot { id: ID  talks: [Talk] }  type Talk { id: Int  at: Slot }',
    config: {
      tableMapping: { slots: 'slot', talks: 'talk' },
      relations: {
        Slot: { talks: { targetType: 'Talk', storageType: 'foreignKey', foreignKeyField: 'slot' } },
        Talk: { at: { targetType: 'Slot', sourceField: 'slot' } },
      },
    },
  })
  t.same(await api.data('{ slots { talks { id } }  talks { at { id } } }'), {
    slots: [{ talks: [] }, { talks: [{ id: 1 }] }],
    talks: [{ at: { id: '10:00:00' } }, { at: null }],
  })
})

t.test('a TIME is sorted and compared as a length of time', onBoth, async (t) => {
  await database.run(`create table lap (id integer primary key, took time(1));
    insert into lap values (1, '30:00:00'), (2, '100:00:00'), (3, '-01:00:00'), (4, '-02:00:00'), (5, '09:00:00'), (6, '00:00:00'), (7, '09:00:00.5'), (8, null);`)
  for (const index of ['select 1', 'create index by_time on lap (took, id)']) {
    await database.run(index)
    const api = await serveTable(t, database.db, 'lap', 'id: Int  took: String')
    const found = async (took) => ids(await api.rows.find({ where: { took } }))
    t.same(await pagedIds(api, 'took'), [4, 3, 6, 5, 7, 1, 2, 8])
    t.same(await found({ gt: '9:00' }), [1, 2, 7])
    t.same(await found({ in: ['09:00', 'noon', '99', '0960', '9999:00:00'] }), [5])
    t.same(await found({ startsWith: '-' }), [3, 4])
    t.same(await found('noon'), [])
    await t.rejects(found({ gt: 'noon' }), /noon/)
  }
})

t.test('labels with emoji work, although the catalog shows them as "?"', onBoth, async (t) => {
  const text = 'character set utf8mb4 collate utf8mb4_bin'
  await database.run(
    `create table reaction (id integer primary key, mood enum('sad', '👍', 'ok 👌') ${text}, marks set('👍', 'x') ${text});`,
  )
  const api = await serveTable(t, database.db, 'reaction', 'id: Int  mood: String  marks: [String]')
  const reactions = [
    { id: 1, mood: 'ok 👌', marks: ['👍', 'x'] },
    { id: 2, mood: '👍', marks: ['x'] },
    { id: 3, mood: 'sad', marks: [] },
  ]
  t.same(await api.rows.saveMany(reactions, { isNew: true }), reactions)
  for (const { id, mood } of reactions) t.same(ids(await api.rows.find({ where: { mood } })), [id])
  t.same(await pagedIds(api, 'mood'), [3, 2, 1])
})

t.test('an index on latin1 finds each letter in its other case', onBoth, async (t) => {
  const words = [...'àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþÿœšž'].map(
    (letter, place) => `w${place}${letter}`,
  )
  for (const language of ['swedish', 'german1', 'german2', 'danish', 'general', 'spanish']) {
    const table = `words_${language}`
    await database.run(`create table ${table} (id integer primary key, body text collate latin1_${language}_ci, fulltext key (body));
      insert into ${table} values (1, '${words.join(' ')}'), (2, '${words.join(' ').toUpperCase()}');`)
    const api = await serveTable(t, database.db, table, 'id: Int', {
      settings: { search: ['body'] },
    })
    for (const search of [words.join(' '), words.join(' ').toUpperCase()].flatMap((all) =>
      all.match(/(\S+ ?){1,6}/g),
    )) {
      const { data, errors } = await api.send(`{ rows(search: "${search}", orderBy: "id") { id } }`)
      t.same(errors ?? ids(data.rows), [1, 2], `${language}: ${search}`)
    }
  }
})

t.test('a full-text index does not turn checked text into JSON', onBoth, async (t) => {
  await database.run(
    `create table memo (id integer primary key, title varchar(9), body varchar(9) check (json_valid(body)), fulltext (title));`,
  )
  const { tables } = await database.dialect.readCatalog(database.db, [])
  t.equal(tables.find(({ name }) => name === 'memo').columns.get('body').kind, 'text')
})
