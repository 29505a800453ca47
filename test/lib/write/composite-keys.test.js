import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { startApp } from '../../support/app.js'
import { command } from '../../support/command.js'
import { engine, needsServer, only, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table shelf (site integer not null, code varchar(9) not null, label varchar(9), primary key (site, code));
  create table keeper (site integer not null, no integer not null, name varchar(9), primary key (site, no));
  create table crate (
    id integer primary key, site integer not null, shelf_code varchar(9), keeper_no integer,
    foreign key (site, shelf_code) references shelf (site, code)
  );
  create table duty (
    site integer not null, shelf_code varchar(9) not null, keeper_no integer not null, primary key (site, shelf_code, keeper_no),
    foreign key (site, shelf_code) references shelf (site, code), foreign key (site, keeper_no) references keeper (site, no)
  );`)

const SHELF = ['site', 'shelf_code']
const sdl = `
  type Shelf { site: Int!  code: String!  label: String  crates: [Crate!]!  keepers: [Keeper!]! }
  type Duty { site: Int! }
  type Keeper { site: Int!  no: Int!  name: String }
  type Crate { id: Int!  site: Int!  shelfCode: String  keeperNo: Int  shelf: Shelf  keeper: Keeper }
  type Query { shelves: [Shelf!]!  crates: [Crate!]!  custom: [Crate!]! }`
const config = {
  tableMapping: { shelves: 'shelf', crates: 'crate', Keeper: 'keeper', Duty: 'duty' },
  relations: {
    Crate: {
      shelf: { targetType: 'Shelf', sourceField: SHELF },
      keeper: { targetType: 'Keeper', sourceField: ['site', 'keeper_no'] },
    },
    Shelf: {
      crates: {
        targetType: 'Crate',
        storageType: 'foreignKey',
        foreignKeyField: SHELF,
        saveStrategy: 'replace',
      },
      keepers: {
        targetType: 'Keeper',
        storageType: 'mmTable',
        mmTable: 'duty',
        mmSourceField: SHELF,
        mmTargetField: ['site', 'keeper_no'],
      },
    },
  },
  access: {
    anonymous: true,
    local: {
      Shelf: true,
      Keeper: true,
      Crate: { read: true, create: { set: { site: 1 } }, update: true },
      Duty: { read: true, create: { set: { site: 1 } } },
    },
  },
}
const api = await startApp(t, {
  db: database.db,
  sdl,
  config,
  identify: ({ headers }) => headers.role && { role: headers.role },
  extend: ({ resolvers }) =>
    resolvers.register('custom', () => [
      { id: 1 },
      { site: 2, shelf_code: 'a' },
      { site: 1, shelfCode: null },
    ]),
})
const [shelves, crates] = ['Shelf', 'Crate'].map((type) => api.app.typograph.repository(type))
const rowsOf = async (table) =>
  (await database.run(`select * from ${table} order by 1, 2, 3`)).map((row) =>
    Object.values(row).join(),
  )
const [north, south] = [
  { site: 1, code: 'a' },
  { site: 2, code: 'a' },
]

t.beforeEach(() =>
  database.run(`
    delete from duty;
    delete from crate;
    delete from shelf;
    delete from keeper;
    insert into shelf values (1, 'a', 'north'), (2, 'a', 'south');
    insert into keeper values (1, 1, 'Ann'), (1, 2, 'Bo'), (2, 1, 'Cy');
    insert into crate values (1, 1, 'a', 1), (2, 2, 'a', null);
    insert into duty values (1, 'a', 1), (2, 'a', 1);`),
)

t.test("a resolver's rows find theirs by both columns, or by their key", async (t) => {
  t.same((await api.data('{ custom { shelf { label } } }')).custom, [
    { shelf: { label: 'north' } },
    { shelf: { label: 'south' } },
    { shelf: null },
  ])
})

t.test('a link sets all columns, and clearing it keeps those that are shared', async (t) => {
  await crates.create({ id: 3, shelf: south, keeper: { site: 2, no: 1 } })
  await crates.create({ id: 4, shelf: { site: 3, code: 'n', label: 'new' } })
  await crates.update({ id: 2, shelf: north })
  await crates.update({ id: 1, shelf: null })
  await crates.unlink(3, 'keeper', { site: 2, no: 1 })
  t.same(await rowsOf('crate'), ['1,1,,1', '2,1,a,', '3,2,a,', '4,3,n,'])
})

t.test('a shared column cannot get two values', async (t) => {
  const asLocal = (type) =>
    api.app.typograph.repository(type, { request: { headers: { role: 'local' } } })
  for (const write of [
    () => crates.create({ id: 3, site: 1, shelf: south }),
    () => crates.create({ id: 3, shelf: south, keeper: { site: 1, no: 1 } }),
    // Its keeper would become another person.
    () => crates.update({ id: 1, shelf: south }),
    () => shelves.update({ ...south, crates: [{ id: 1 }] }),
    () => shelves.link(south, 'keepers', { site: 1, no: 2 }),
    () => asLocal('Crate').create({ id: 3, shelf: south }),
    () => asLocal('Shelf').create({ site: 2, code: 'z', crates: [{ id: 3, keeperNo: null }] }),
    () => asLocal('Shelf').create({ site: 2, code: 'z', keepers: { _ids: [{ site: 2, no: 1 }] } }),
  ])
    await t.rejects(write, { code: 'VALIDATION_FAILED', message: /share/ }, String(write))
  t.same(await rowsOf('crate'), ['1,1,a,1', '2,2,a,'])
  await crates.update({ id: 1, shelf: south, keeper: null })
  t.same(await rowsOf('crate'), ['1,2,a,', '2,2,a,'])
})

t.test('children and links are replaced within their own parent', async (t) => {
  await shelves.create({
    site: 1,
    code: 'b',
    crates: [{ id: 5, keeperNo: 2 }],
    keepers: [{ site: 1, no: 1 }],
  })
  await shelves.update({ ...north, crates: [{ id: 5 }], keepers: [{ site: 1, no: 2 }] })
  t.same(await rowsOf('crate'), ['1,1,,1', '2,2,a,', '5,1,a,2'])
  t.same(await rowsOf('duty'), ['1,a,2', '1,b,1', '2,a,1'])
})

t.test('columns that no constraint covers must name a row too', async (t) => {
  await t.rejects(crates.update({ id: 2, keeperNo: 2 }), {
    code: 'VALIDATION_FAILED',
    message: /keeperNo/,
  })
  await t.rejects(crates.updateAll({ keeperNo: 2 }, { id: [1, 2] }), { code: 'VALIDATION_FAILED' })
  t.match(await crates.update({ id: 1, keeperNo: 2 }), { keeperNo: 2 })
})

t.test('lists of different lengths are a mistake', async (t) => {
  const relations = {
    ...config.relations,
    Crate: { ...config.relations.Crate, shelf: { targetType: 'Shelf', sourceField: 'site' } },
  }
  const faulty = await startApp(t, { db: database.db, sdl, config: { ...config, relations } })
  t.match(faulty.logged('warn').join(), '(site) cannot be matched with (site, code)')
})

async function drafted(t, tables) {
  const options = { cwd: directoryWith(t), env: { DATABASE_URL: database.url } }
  await command(['init', '--tables', tables], options)
  const { code, output } = await command(['check'], options)
  t.equal(code, 0, output)
  const configFile = join(options.cwd, 'config/sites/main/config.yaml')
  return {
    text: readFileSync(configFile, 'utf8'),
    advice: output,
    api: await startApp(t, { db: database.db, configFile }),
  }
}

t.test('init drafts them, whatever the types of their columns', needsServer, async (t) => {
  const [instant, bytes] =
    engine === 'mysql' ? ['timestamp(3)', 'binary(2)'] : ['timestamptz', 'bytea']
  const columns = `day date not null, at ${instant} not null, tag ${bytes} not null, grade char(4) not null, big bigint not null`
  const key = 'day, at, tag, grade, big'
  const values = "'2024-02-29', '2024-02-29 10:00:00.125', 'ab', 'é', 9007199254740993"
  await database.run(`
    create table lot (${columns}, primary key (${key}));
    create table bid (id integer primary key, ${columns}, foreign key (${key}) references lot (${key}));
    insert into lot values (${values});
    insert into bid values (1, ${values});`)
  const { text, api } = await drafted(t, 'shelf,keeper,crate,lot,bid')
  t.match(text, /sourceField: \[ ?site, shelf_code ?\]/)
  t.same(
    await api.data(
      '{ keepers(first: 1) { shelves { crates { shelf { label } } } } lots { bids { id } bidsConnection(last: 1) { nodes { lot { big } } } } }',
    ),
    {
      keepers: [{ shelves: [{ crates: [{ shelf: { label: 'north' } }] }] }],
      lots: [
        { bids: [{ id: 1 }], bidsConnection: { nodes: [{ lot: { big: '9007199254740993' } }] } },
      ],
    },
  )
})

t.test(
  "rows whose key holds their parent's are paged from that index, and stay in it",
  needsServer,
  async (t) => {
    await database.run(`
    create table org (id integer primary key);
    create table task (org integer not null, id integer not null, above integer, primary key (org, id), foreign key (org) references org (id));
    create index by_above on task (org, above, id);
    alter table task add foreign key (org, above) references task (org, id);
    insert into org values (1), (2);
    insert into task values (1, 1, null), (2, 1, null);
    insert into task values (1, 2, 1), (1, 3, 1), (2, 2, 1), (2, 4, 1);`)
    const { api, advice } = await drafted(t, 'org,task')
    t.notMatch(advice, /CREATE INDEX/)
    const after = (org, id) => `after: "${btoa(`keyset:["#key,#key",${org},${id}]`)}"`
    for (const [root, field, args, expected, isFromIndex] of [
      ['org(id: 2)', 'tasksConnection', 'last: 2', [2, 4], true],
      ['org(id: 2)', 'tasksConnection', after(2, 1), [2, 4], true],
      ['org(id: 2)', 'tasksConnection', after(1, 3), [1, 2, 4], false],
      ['task(org: 2, id: 1)', 'tasksByAboveConnection', after(2, 2), [4], true],
    ]) {
      const { parent } = await api.data(
        `{ parent: ${root} { page: ${field}(${args}) { nodes { id } } } }`,
      )
      t.same(
        [parent.page.nodes.map(({ id }) => id), !api.statements.join().includes('row_number')],
        [expected, isFromIndex],
        args,
      )
    }
    const tasks = api.app.typograph.repository('Task')
    await t.rejects(tasks.update({ org: 1, id: 1, tasksByAbove: [{ org: 2, id: 4 }] }), /share/)
  },
)

t.test('init adopts the foreign keys that partitions agree on', only('postgres'), async (t) => {
  await database.run(`
    create table client (id integer primary key);
    create table fee (id integer, client_id integer, owner integer, primary key (id)) partition by range (id);
    create table fee_a partition of fee for values from (0) to (9);
    create table fee_b partition of fee for values from (9) to (99);
    alter table fee_a add foreign key (client_id) references client, add foreign key (owner) references client;
    alter table fee_b add foreign key (client_id) references client, add foreign key (owner) references crate;
    insert into client values (0);
    insert into fee values (5, 0, null);`)
  const { text, api } = await drafted(t, 'client,fee,crate')
  t.notMatch(text, 'owner')
  t.same(await api.data('{ clients { fees { client { id } } } }'), {
    clients: [{ fees: [{ client: { id: 0 } }] }],
  })
})
