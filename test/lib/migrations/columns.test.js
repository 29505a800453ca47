import { SERIAL, engine, numbers, only } from '../../support/database.js'
import { rename, retype, shoutingTrigger, startOn, unfit } from '../../support/migrating.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'

const script = `
  create table maker (id integer primary key, name varchar(20));
  create table part (id ${SERIAL}, name varchar(5), price integer, maker_id integer, fax varchar(20));
  insert into maker values (1, 'Orrin');
  insert into part (name, price, maker_id) values ('bolt', 3, 1);`

const site = {
  sdl: `
    type Maker { id: ID!  name: String  parts: [Part!]! }
    type Part { id: Int!  name: String  price: Float  maker: Maker }
    type PartNumbers { price: Float }
    type PartAggregate { count: Int!  sum: PartNumbers }
    input PartInput { id: Int  name: String  price: Float }
    input MakerInput { id: ID!  name: String  parts: [PartInput!] }
    type Query { parts(price: FloatFilter): [Part!]!  maker(id: ID!): Maker  total: PartAggregate! }
    type Mutation {
      save(input: PartInput!): Part
      add(input: PartInput!): Part
      remove(id: Int!): Boolean
      saveMaker(input: MakerInput!): Maker
    }`,
  config: {
    tableMapping: { parts: 'part', maker: 'maker', total: 'part' },
    relations: {
      Part: { maker: { targetType: 'Maker', sourceField: 'maker_id' } },
      Maker: {
        parts: { targetType: 'Part', storageType: 'foreignKey', foreignKeyField: 'maker_id' },
      },
    },
    mutationMapping: {
      save: { type: 'Part', action: 'save' },
      add: { type: 'Part', action: 'create' },
      remove: { type: 'Part', action: 'delete' },
      saveMaker: { type: 'Maker', action: 'save' },
    },
  },
}

t.test('a number that gains decimals is served with them at once', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, site)
  const queries = ['{ parts { price } }', '{ maker(id: 1) { parts { price } } }']
  for (const query of queries) await api.data(query)
  await migrate(`${retype('part', 'price', 'decimal(6, 2)')}
    insert into part (price, maker_id) values (2.5, 1);`)

  const parts = [{ price: 3 }, { price: 2.5 }]
  t.same(await Promise.all(queries.map((query) => ask(query))), [{ parts }, { maker: { parts } }])
  t.same(await ask('{ total { sum { price } } }'), { total: { sum: { price: 5.5 } } })
  t.equal(api.logs.filter(({ msg }) => msg.startsWith('The tables have changed')).length, 1)
  t.same(api.logged('error'), [])
})

for (const filter of ['eq: 2.5', 'in: [2.5]', 'gt: 2.25, lt: 2.75']) {
  t.test(`a filter finds a value that only the new type can hold: ${filter}`, async (t) => {
    const { ask, migrate } = await startOn(t, script, site)
    const query = `{ parts(price: { ${filter} }) { name } }`
    t.same(await ask(query), { parts: [] })
    await migrate(`${retype('part', 'price', 'decimal(6, 2)')}
      insert into part (name, price) values ('nut', 2.5);`)
    t.same(await ask(query), { parts: [{ name: 'nut' }] })
  })
}

t.test('a key that becomes text finds its rows', async (t) => {
  const { ask, migrate } = await startOn(t, script, site)
  await migrate(`${retype('maker', 'id', 'varchar(10)')}
    ${retype('part', 'maker_id', 'varchar(10)')}
    insert into maker values ('m2', 'Pell');`)
  t.same(await ask('{ maker(id: "m2") { name } }'), { maker: { name: 'Pell' } })
  t.same(await ask('{ parts { maker { id } } }'), { parts: [{ maker: { id: '1' } }] })
})

for (const mutation of ['add', 'save']) {
  t.test(`${mutation} takes what a longer or finer column can hold, once`, async (t) => {
    const { ask, migrate } = await startOn(t, script, site)
    const write = (input) => ask(`mutation { ${mutation}(input: { ${input} }) { name price } }`)
    t.match(await write('name: "washer"'), /^name: .* 5 characters/)
    await migrate(retype('part', 'name', 'varchar(9)'))
    t.same(await write('name: "washer"'), { [mutation]: { name: 'washer', price: null } })
    await migrate(retype('part', 'price', 'decimal(6, 2)'))
    t.same(await write('price: 0.25'), { [mutation]: { name: null, price: 0.25 } })
    t.same(await ask('{ total { count } }'), { total: { count: 3 } })
  })
}

t.test('a value that a shortened column cannot hold is refused by its field', async (t) => {
  const { ask, migrate } = await startOn(t, script, site)
  await migrate(retype('part', 'name', 'varchar(4)'))
  t.match(
    await ask('mutation { add(input: { name: "screw" }) { name } }'),
    /^name: .* 4 characters/,
  )
  t.same(await ask('{ total { count } }'), { total: { count: 1 } })
})

t.test('a field whose column is gone gives an error that names it, until it is back', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, site)
  await migrate(rename('part', 'price', 'cost'))

  t.match(await api.send('{ parts { name price } }'), {
    data: { parts: [{ name: 'bolt', price: null }] },
    errors: [
      {
        message: unfit('Part.price'),
        path: ['parts', 0, 'price'],
        extensions: { code: 'DATABASE_ERROR' },
      },
    ],
  })
  t.same(await ask('{ parts { name } }'), { parts: [{ name: 'bolt' }] })
  t.equal(await ask('{ total { sum { price } } }'), unfit('PartAggregate.sum.price'))
  t.match(await ask('{ parts(price: { eq: 3 }) { name } }'), 'The filter "price"')
  t.equal(await ask('mutation { save(input: { id: 1, price: 4 }) { name } }'), unfit('Part.price'))
  t.match(api.logged('warn').join('\n'), /Part\.price.*no column "price"/)
  t.match(api.logged('error').join('\n'), /These fields no longer fit the database: .*Part\.price/)

  await migrate(rename('part', 'cost', 'price'))
  t.same(await ask('{ parts { price } }'), { parts: [{ price: 3 }] })
})

t.test('so does a field whose column gets a type that it cannot show', async (t) => {
  const { ask, migrate } = await startOn(t, script, site)
  await migrate(`alter table part drop column price;
    alter table part add price date;
    update part set price = '2024-03-10';`)
  t.equal(await ask('{ parts { price } }'), unfit('Part.price'))
})

t.test('and a relation, a root field and a mutation', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, site)
  await migrate('drop table maker;')
  t.equal(await ask('{ maker(id: 1) { name } }'), unfit('Query.maker'))
  t.equal(await ask('{ parts { maker { name } } }'), unfit('Part.maker'))
  t.equal(await ask('mutation { saveMaker(input: { id: 1 }) { id } }'), unfit('Mutation.saveMaker'))
  t.same(await api.data('{ parts { name } }'), { parts: [{ name: 'bolt' }] })

  await migrate(`create table maker (id integer primary key, name text);
    insert into maker values (1, 'Quill');`)
  t.same(await ask('{ parts { maker { name } } }'), { parts: [{ maker: { name: 'Quill' } }] })
})

t.test('a table that was missing at the start is served once it is there', async (t) => {
  const { api, ask, migrate } = await startOn(t, 'create table other (id integer);', site)
  await migrate(script)
  await api.app.typograph.refresh()
  t.same(await ask('{ maker(id: 1) { parts { name maker { name } } } }'), {
    maker: { parts: [{ name: 'bolt', maker: { name: 'Orrin' } }] },
  })
  t.same(await ask('mutation { add(input: { name: "nut" }) { id } }'), { add: { id: 2 } })
})

t.test('no write names a column that it does not need', async (t) => {
  const { api } = await startOn(t, script, site)
  for (const mutation of [
    'save(input: { id: 1, name: "nut" }) { name }',
    'add(input: { name: "pin" }) { name }',
    'saveMaker(input: { id: 1, parts: [{ id: 2, price: 4 }, { name: "cog" }] }) { name }',
    'remove(id: 1)',
  ]) {
    t.same((await api.send(`mutation { ${mutation} }`)).errors, undefined)
    t.notMatch(api.statements.join('\n'), /fax/)
  }
})

t.test('a write whose hook reads the whole row goes on without a dropped column', async (t) => {
  const seen = []
  const { ask, migrate } = await startOn(t, script, {
    ...site,
    config: { ...site.config, tables: { part: { behaviors: { watching: true } } } },
    extend: ({ behaviors }) =>
      behaviors.register('watching', () => ({
        beforeSave: ({ previous }) => void seen.push(Object.keys(previous)),
      })),
  })
  await migrate('alter table part drop column fax;')
  t.same(await ask('mutation { save(input: { id: 1, name: "nut" }) { name } }'), {
    save: { name: 'nut' },
  })
  t.same(seen, [['id', 'name', 'price', 'maker_id']])
})

t.test('mutations that are written together are repeated together, once', async (t) => {
  const { ask, migrate } = await startOn(t, script, site)
  await migrate(retype('part', 'name', 'varchar(9)'))
  t.same(
    await ask(
      'mutation { a: add(input: { name: "nut" }) { name } b: add(input: { name: "washer" }) { name } }',
    ),
    { a: { name: 'nut' }, b: { name: 'washer' } },
  )
  t.same(await ask('{ total { count } }'), { total: { count: 3 } })
})

t.test('a table without transactions is not written twice', only('mysql'), async (t) => {
  const myisam = script.replaceAll('varchar(20));', 'varchar(20)) engine = MyISAM;')
  const { ask, migrate } = await startOn(t, myisam, site)
  await migrate(retype('part', 'name', 'varchar(9)'))
  const add = 'mutation { add(input: { name: "washer" }) { name } }'
  t.match(await ask(add), /^name: .* 5 characters/)
  t.same(await ask(add), { add: { name: 'washer' } })
  t.same(await ask('{ total { count } }'), { total: { count: 2 } })
})

t.test('a new enum label can be written, filtered and read at once', async (t) => {
  const { ask, migrate } = await startOn(
    t,
    isMysql
      ? `create table job (id ${SERIAL}, state enum('open', 'done'));`
      : `create type state as enum ('open', 'done');\ncreate table job (id ${SERIAL}, state state);`,
    {
      sdl: `
        enum State { OPEN  DONE  ON_HOLD }
        type Job { state: State }
        input JobInput { state: State }
        type Query { jobs(state: State): [Job!]! }
        type Mutation { add(input: JobInput!): Job }`,
      config: {
        tableMapping: { jobs: 'job' },
        mutationMapping: { add: { type: 'Job', action: 'create' } },
      },
    },
  )
  const addLabel = isMysql
    ? retype('job', 'state', `enum('open', 'on-hold', 'done')`)
    : `alter type state add value 'on-hold' before 'done';`
  await migrate(`${addLabel}\ninsert into job (state) values ('on-hold'), ('done');`)
  t.same(await ask('{ jobs(state: ON_HOLD) { state } }'), { jobs: [{ state: 'ON_HOLD' }] })
  t.same(await ask('mutation { add(input: { state: ON_HOLD }) { state } }'), {
    add: { state: 'ON_HOLD' },
  })
})

t.test('once the key has moved to another column, old ids name no other row', async (t) => {
  const { api, ask, migrate } = await startOn(
    t,
    `create table post (id integer, title varchar(9), constraint post_pkey primary key (id));
     insert into post values (2, 'two'), (1, 'one');`,
    {
      sdl: `
        interface Node { id: ID! }
        type Post implements Node { id: ID!  title: String }
        input PostInput { id: ID  title: String }
        type Query { posts: [Post]  node(id: ID!): Node }
        type Mutation { save(input: PostInput!): Boolean }`,
      config: {
        tableMapping: { posts: 'post' },
        mutationMapping: { save: { type: 'Post', action: 'save' } },
      },
    },
  )
  const { id } = (await api.data('{ posts { id } }')).posts[0]
  await migrate(`alter table post drop ${isMysql ? 'primary key' : 'constraint post_pkey'};
    alter table post add number ${SERIAL};`)
  await api.app.typograph.refresh()
  t.equal(await ask(`{ node(id: "${id}") { id } }`), unfit('Post.id'))
  t.equal(await ask('{ posts { id } }'), `${unfit('Post.id')}\n${unfit('Post.id')}`)
  t.equal(
    await ask(`mutation { save(input: { id: "${id}", title: "x" }) }`),
    unfit('Mutation.save'),
  )
  t.equal((await ask('{ posts { title } }')).posts.length, 2)
})

t.test('a long list, whose rows come packed, notices a new type too', async (t) => {
  const { api, ask, migrate } = await startOn(
    t,
    `create table part (id integer primary key, code integer);
     insert into part select n, 7 from ${numbers(60)};`,
    {
      sdl: 'type Part { code: String }  type Query { parts: [Part!]! }',
      config: { tableMapping: { parts: 'part' } },
    },
  )
  await api.data('{ parts { code } }')
  await migrate(`${retype('part', 'code', 'varchar(5)')}\nupdate part set code = '007';`)
  t.same((await ask('{ parts { code } }')).parts[59], { code: '007' })
})

t.test("a trigger's function goes on after its column has changed", async (t) => {
  const { ask, migrate } = await startOn(t, `${script}\n${shoutingTrigger('part', 'name')}`, site)
  const add = (name) => ask(`mutation { add(input: { name: "${name}" }) { name } }`)
  t.same(await add('nut'), { add: { name: 'NUT' } })
  await migrate(retype('part', 'name', 'text'))
  t.same(await add('pin'), { add: { name: 'PIN' } })
})
