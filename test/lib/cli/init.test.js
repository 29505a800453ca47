import { readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildClientSchema, getIntrospectionQuery } from 'graphql'
import { parse } from 'yaml'
import { command, server } from '../../support/command.js'
import { engine, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const database = await scratchDatabase(t)
const script = `
  ${isMysql ? '' : "create type status as enum ('draft', 'in review');"}
  create table people (
    id integer primary key, "Full Name" varchar(50) not null ${isMysql ? `comment 'As "printed" \\\\ here'` : ''},
    password_hash text, "apiToken" text, parent_id integer references people (id), code varchar(9) unique,
    "2fa on" boolean, "or" integer, "größe" decimal(20, 2), "名前" text, full_name text
  );
  ${isMysql ? '' : `comment on column people."Full Name" is 'As "printed" \\ here';`}
  create table categories (id integer primary key, name varchar(50));
  create table "order" (
    id bigint primary key, buyer integer references people (id), seller_code varchar(9) references people (code),
    status ${isMysql ? "enum('draft', 'in review')" : 'status'}, price decimal(8, 2)
  );
  create table people_categories (person_id integer references people (id), category_id integer references categories (id), "position" integer);
  create table follows (follower_id integer references people (id), idol_id integer references people (id));
  create table profile (person_id integer primary key references people (id), motto text);
  create table "query" (a integer, b integer, primary key (a, b));
  create table news (id integer primary key, uid text, starttime time, a integer, b integer, foreign key (a, b) references "query" (a, b));
  create table reset (token varchar(40) primary key, person_id integer);
  create table sessions (id varchar(40) primary key);
  create table login (id integer primary key, via varchar(40) references reset (token));
  create table be_users (uid integer primary key, username text, password text);
  create table cache_pages (id integer primary key);
  create view "1st view" as select name from categories;
  insert into people values (1, 'Ada', 'x', 'y', null, 'A', true, 5, 1.25, 'エイダ', 'other'), (2, 'Ben', 'x', 'y', 1, 'B', false, null, null, null, null);
  insert into categories values (1, 'one'), (2, 'two');
  insert into "order" values (9007199254740993, 1, 'B', 'in review', 9.99);
  insert into people_categories values (1, 1, 2), (1, 2, 1);
  insert into follows values (2, 1);
  insert into profile values (1, 'Onward');`
await database.run(isMysql ? script.replace(/"([^"\n]+)"(?! \\\\)/g, '`$1`') : script)

const env = { DATABASE_URL: await database.handOver() }
const CONFIG = 'config/sites/main/config.yaml'
const read = (cwd, path) => readFileSync(join(cwd, path), 'utf8')

t.test('init, check and serve work on an awkward database', async (t) => {
  const cwd = directoryWith(t)
  const { code, output } = await command(['init'], { cwd, env })
  t.equal(code, 0, output)
  for (const name of [
    'people.password_hash',
    'people.apiToken',
    'table be_users',
    'table cache_pages',
    'table reset',
    'table sessions',
    'column login.via',
  ]) {
    t.match(output, new RegExp(`^Left out .*${name}`, 'm'))
  }
  t.match(await command(['check'], { cwd, env }), { code: 0 })

  const { query } = await server(t, ['serve'], { cwd, env })
  const schema = buildClientSchema((await query(getIntrospectionQuery())).data)
  const roots = Object.keys(schema.getQueryType().getFields()).filter(
    (name) => !/(Connection|Total|By)$/.test(name),
  )
  t.same(roots.sort(), [
    'categories',
    'category',
    'login',
    'logins',
    'news',
    'newsList',
    'order',
    'orders',
    'people',
    'person',
    'profile',
    'profiles',
    'queryRecord',
    'queryRecords',
    'table1stViews',
  ])
  t.equal(schema.getType('Person').getFields().fullName.description, 'As "printed" \\ here')
  t.notMatch(Object.keys(schema.getType('PersonWhere').getFields()).join(), /password|token/i)

  t.strictSame(
    await query(`{
      person(id: 1) {
        fullName fullName2 column2faOn orValue groesse column
        children { parent { id } } categories { name } followers { id } idols { id } profile { motto } ordersByBuyer { id }
      }
      ordersConnection(where: { status: { eq: IN_REVIEW }, buyer: { fullName: { contains: "AD" } } }, orderBy: "-price") {
        nodes { status price buyerId sellerCode seller { id } }
      }
      table1stViews(orderBy: "-name") { name }
    }`),
    {
      data: {
        person: {
          fullName: 'Ada',
          fullName2: 'other',
          column2faOn: true,
          orValue: 5,
          groesse: '1.25',
          column: 'エイダ',
          children: [{ parent: { id: 1 } }],
          categories: [{ name: 'two' }, { name: 'one' }],
          followers: [{ id: 2 }],
          idols: [],
          profile: { motto: 'Onward' },
          ordersByBuyer: [{ id: '9007199254740993' }],
        },
        ordersConnection: {
          nodes: [
            { status: 'IN_REVIEW', price: 9.99, buyerId: 1, sellerCode: 'B', seller: { id: 2 } },
          ],
        },
        table1stViews: [{ name: 'two' }, { name: 'one' }],
      },
    },
  )
})

t.test('--tables chooses, and only --force overwrites', async (t) => {
  const original = '# Ours\nrootPageId:   007\n'
  const cwd = directoryWith(t, {
    [CONFIG]: original,
    'config/sites/other/schema/Query.graphql': 'mine',
  })
  const init = (...args) => command(['init', ...args], { cwd, env })

  t.match(await init('--tables', 'peple'), {
    code: 1,
    output: /no table "peple". Did you mean "people"/,
  })
  t.match(await init('--site', 'other'), {
    code: 1,
    output: /Nothing was written[^]*Query\.graphql/,
  })
  t.same(readdirSync(join(cwd, 'config/sites/other'), { recursive: true }).length, 2)

  t.match(await init('--tables', 'be_users, people,categories'), {
    code: 0,
    output: /be_users\.password/,
  })
  t.ok(read(cwd, CONFIG).startsWith(original))
  t.same(Object.keys(parse(read(cwd, CONFIG)).typograph.relations.Category), [
    'people',
    'peopleConnection',
  ])
  t.match(read(cwd, 'config/sites/main/schema/BeUser.graphql'), /username/)

  const edited = read(cwd, CONFIG).replace(
    '  tables:\n',
    '  strict: true\n  tables:\n    categories: { behaviors: { tenant: true } }\n',
  )
  writeFileSync(join(cwd, CONFIG), edited)
  t.match(await init(), { code: 1, output: /--force/ })
  t.equal(read(cwd, CONFIG), edited)

  t.match(await init('--force', '--tables', 'categories'), { code: 0 })
  t.ok(read(cwd, CONFIG).startsWith(original))
  t.same(parse(read(cwd, CONFIG)).typograph, {
    strict: true,
    schemaFiles: ['schema/Query.graphql', 'schema/Category.graphql'],
    tableMapping: {
      category: 'categories',
      categories: 'categories',
      categoriesConnection: 'categories',
      categoriesTotal: 'categories',
      categoriesBy: 'categories',
    },
    tables: { categories: { behaviors: { tenant: true } } },
  })
})
