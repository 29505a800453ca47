import { sql } from 'kysely'
import { startApp, startError } from '../support/app.js'
import { engine, scratchDatabase } from '../support/database.js'
import { nests } from '../support/nesting.js'
import t from '../support/tap.js'

const database = await scratchDatabase(t)
const order = database.quote('order')
await database.run(`
  create table author (id integer primary key, name varchar(20));
  create table post (id integer primary key, author integer, title varchar(20));
  create table tag (id integer primary key, name varchar(20));
  create table post_tag (post integer, tag integer);
  create table ban (author integer);
  create table ${order} (post integer);
  create table place (id integer);
  insert into author values (1, 'Ada');
  insert into post values (1, 1, 'from tag');
  insert into tag values (1, 'new');
  insert into post_tag values (1, 1);`)

const SDL = `
  type Author { id: Int, name: String }
  type Tag { id: Int, name: String }
  input AuthorWhere { name: String }
  type Post { id: Int, title: String, author: Author, tags: [Tag] }
  type Query { posts(title: String, author: AuthorWhere): [Post] }`
const MAPPING = {
  tableMapping: { posts: 'post', Author: 'author', Tag: 'tag' },
  relations: {
    Post: {
      author: { targetType: 'Author' },
      tags: {
        targetType: 'Tag',
        storageType: 'mmTable',
        mmTable: 'post_tag',
        mmSourceField: 'post',
        mmTargetField: 'tag',
      },
    },
  },
}
const site = (extensions, config, more) => ({
  db: database.db,
  sdl: SDL,
  config: { ...MAPPING, ...config },
  extensions,
  ...more,
})

const greeting = {
  name: 'greeting',
  settings: {
    greeting: {
      type: 'object',
      additionalProperties: false,
      required: ['word'],
      properties: {
        word: { enum: ['Hello', 'Hallo'] },
        marks: { enum: [1, 3], default: 1 },
        link: { type: 'string', format: 'uri' },
      },
    },
  },
  sdl: ({ settings }) =>
    settings.greeting &&
    'extend type Query { greeting: String } extend type Mutation { shout: String }',
  async provide({ config }) {
    const { word, marks } = config.settings.greeting
    return {
      resolvers: { greeting: () => word + '!'.repeat(marks), shout: () => word.toUpperCase() },
      transformers: { greet: (name) => `${word} ${name}` },
    }
  },
}
const HELLO = { greeting: { word: 'Hello' } }

t.test(
  'an extension adds settings, root fields and named functions, to its own app alone',
  async (t) => {
    const config = { ...HELLO, strict: true, fieldTransforms: { Author: { name: 'greet' } } }
    const api = await startApp(t, site([greeting], config))
    t.same(await api.data('{ greeting posts { author { name } } }'), {
      greeting: 'Hello!',
      posts: [{ author: { name: 'Hello Ada' } }],
    })
    t.same(await api.data('mutation { shout }'), { shout: 'HELLO' })

    const other = await startApp(t, site(undefined, HELLO))
    t.match(other.logged('warn'), [/Unknown key "greeting"/])
    t.notOk(other.app.typograph.transformers.has('greet'))
  },
)

t.test('it may be an instance of a class, and its settings may have definitions', async (t) => {
  class Counter {
    step = 2
    settings = {
      start: {
        definitions: { name: { type: 'integer' } },
        allOf: [{ $ref: '#/definitions/name' }],
      },
    }
    sdl = 'extend type Query { next: Int }'
    provide({ config }) {
      return { resolvers: { next: () => config.settings.start + this.step } }
    }
  }
  const api = await startApp(t, site([new Counter(), { provide() {} }], { start: 5 }))
  t.same(await api.data('{ next }'), { next: 7 })
  t.match(
    await startError(t, site([new Counter()], { start: 'x' })),
    /start: Expected a whole number/,
  )
})

t.test('its root fields go onto the types that the site has as roots', async (t) => {
  const second = {
    sdl: 'extend type Mutation { two: Int }',
    provide: () => ({ resolvers: { two: () => 2 } }),
  }
  const sdl = `${SDL.replace('type Query', 'type Root')} schema { query: Root }`
  const api = await startApp(t, site([greeting, second], HELLO, { sdl }))
  t.same(await api.data('{ __typename greeting }'), { __typename: 'Root', greeting: 'Hello!' })
  t.same(await api.data('mutation { shout two }'), { shout: 'HELLO', two: 2 })
})

t.test('access rules close its root fields until a role names them', async (t) => {
  const access = { anonymous: { Query: { read: { fields: ['greeting'] } } } }
  const api = await startApp(t, site([greeting], { ...HELLO, access }))
  t.same(await api.data('{ greeting }'), { greeting: 'Hello!' })
  t.same(await api.error('mutation { shout }'), {
    code: 'FORBIDDEN',
    message: 'You may not run Mutation.shout',
  })
})

t.test('it replaces a shipped function, and a sub-plugin replaces its own', async (t) => {
  const own = { provide: () => ({ transformers: { typolinks: () => 'own' } }) }
  const config = { ...HELLO, fieldTransforms: { Post: { title: 'typolinks' } } }
  const extend = ({ resolvers }) => resolvers.register('greeting', () => 'Hi')
  const api = await startApp(t, site([greeting, own], config, { extend }))
  t.same(await api.data('{ greeting posts { title } }'), {
    greeting: 'Hi',
    posts: [{ title: 'own' }],
  })
})

t.test('a mistake in its setting stops the start', async (t) => {
  for (const [setting, message] of [
    [
      { word: 'Helo' },
      /^config.yaml:\d+: typograph.greeting.word: "Helo" is not one of Hello, Hallo. Did you mean "Hello"\?$/,
    ],
    [{ word: 'Hello', marks: 2 }, /greeting.marks: "2" is not one of 1, 3$/],
    [{ word: 'Hello', mark: 3 }, /greeting.mark: Unknown key "mark". Did you mean "marks"\?$/],
    [{ word: 'Hello', link: 'a b' }, /greeting.link: The value must match format "uri"/],
    // `provide` then fails too, for want of the setting.
    [{}, /typograph.greeting: The key "word" is missing$/],
  ])
    t.match(await startError(t, site([greeting], { greeting: setting })), message)
})

t.test('a mistake in an extension is named', async (t) => {
  const providing = (provided) => ({ provide: () => provided })
  const same = () => providing({ behaviors: { same() {} } })
  for (const [extensions, message] of [
    [greeting, '"extensions" must be a list'],
    [[() => greeting], 'The extension no. 1 must be an object, and not a function'],
    [[{}, undefined], 'The extension no. 2 must be an object, and not undefined'],
    [
      [{ name: 'a', provides() {} }],
      'The extension "a" cannot have the member "provides". Did you mean "provide"?',
    ],
    [
      [{ init: {} }],
      /^The extension no. 1 cannot have the member "init". It may have name, settings/,
    ],
    [
      [
        new (class {
          provides() {}
        })(),
      ],
      /cannot have the member "provides". Did you mean "provide"\?$/,
    ],
    [[{ sdl: async () => '' }], 'extension no. 1: "sdl" must not be async'],
    [
      [{ name: 'a', provide: ({ config }) => config.settings.a.b }],
      /^The extension "a" failed in provide: Cannot read/,
    ],
    [[{ sdl: ['type A'] }], 'The extension no. 1 must have text or a function as "sdl"'],
    [
      [{ settings: { access: {} } }],
      'The extension no. 1 adds the setting "access", which exists already',
    ],
    [
      [{ settings: { a: {} } }, { settings: { a: {} } }],
      /^The extension no. 2 adds the setting "a"/,
    ],
    [
      [{ settings: { a: { typ: 'string' } } }],
      /^An extension's JSON Schema for the setting "a" is not valid: .*"typ"/,
    ],
    [
      [{ name: 'a', sdl: '\nextend type Query { a: Missing }' }],
      /^extension "a":2: Unknown type "Missing"/,
    ],
    [
      [providing({ behaviours: {} })],
      /^What the extension no. 1 provides cannot have the member "behaviours". Did you/,
    ],
    [
      [providing({ behaviors: { a: {} } })],
      /provides must have an object of functions as "behaviors"$/,
    ],
    [
      [same(), same()],
      'The extension no. 1 and the extension no. 2 both provide the behavior "same"',
    ],
  ])
    t.match(await startError(t, site(extensions)), message)

  const api = await startApp(t, site([providing({ resolvers: { post: () => null } })]))
  t.match(api.logged('warn'), [/The resolver "post" matches no root field/])
})

t.test('onRead', async (t) => {
  async function start(config, provided, more) {
    const reads = []
    const watching = {
      provide: (setup) => ({ ...provided?.(setup), onRead: (read) => reads.push(read) }),
    }
    const api = await startApp(t, site([watching], config, more))
    const tablesOf = async (query) => {
      await api.data(query)
      reads.length = 0
      await api.send(query)
      return reads.map(({ field, tables }) => `${field}: ${tables.toSorted().join(' ')}`)
    }
    return { api, reads, tablesOf }
  }

  const { tablesOf, reads } = await start()
  t.same(await tablesOf('{ posts(title: "from tag") { title } }'), ['Query.posts: post'])
  t.same(await tablesOf('{ posts(author: { name: "Ada" }) { id } }'), ['Query.posts: author post'])
  t.same(await tablesOf('{ posts(title: "none") { tags { id } } }'), [
    'Query.posts: post',
    ...(nests ? ['Post.tags: post_tag tag'] : []),
  ])
  t.same(await tablesOf('{ posts { author { name } tags { name } } }'), [
    'Query.posts: author post',
    'Post.tags: post_tag tag',
  ])
  t.ok(
    reads.every(
      ({ request, graphql }) => request === reads[0].request && graphql.reply.request === request,
    ),
  )

  await t.test('has the tables of access rules', async (t) => {
    const access = { anonymous: { Post: { read: { where: { tags: { name: 'new' } } } } } }
    const { tablesOf } = await start({ access })
    t.same(await tablesOf('{ posts { id } }'), ['Query.posts: post post_tag tag'])
  })

  await t.test("has a behavior's tables, however its SQL names them", async (t) => {
    const other = await database.createSchema()
    await database.run(`create table ${other}.flag (id integer);`)
    const conditions = (tables) => [
      [
        (row) => sql`not exists (select 1 from ${row.another(tables.find('ban')).from})`,
        'ban post',
      ],
      [
        () =>
          sql.raw(
            `not exists (select 1 /* from tag */ from ${engine === 'mysql' ? 'ban' : 'BAN'} b, ${order} where 'from place' = '')`,
          ),
        'ban order post',
      ],
      [
        () => sql`not exists (select 1 from (ban join tag on true), place order by 1, author)`,
        'ban place post tag',
      ],
      [
        () => sql`not exists (with own as (select 1 as place from ban) select 1, place from own)`,
        'ban post',
      ],
      [() => sql`not exists (select 1 from ${sql.id(other, 'flag')})`, `post ${other}.flag`],
    ]
    for (const [index, [, expected]] of conditions().entries()) {
      const { tablesOf } = await start(
        { tables: { post: { behaviors: { own: true } } } },
        ({ tables }) => ({
          behaviors: { own: () => ({ rowCondition: conditions(tables)[index][0] }) },
        }),
      )
      t.same(await tablesOf('{ posts { id } }'), [`Query.posts: ${expected}`])
    }
  })

  await t.test("has what the host's code reads for a request", async (t) => {
    async function custom(_, { db, execute, repository }) {
      await db.selectFrom('ban').selectAll().execute()
      await execute(sql`select 1 from place`)
      await db.deleteFrom('ban').execute()
      await repository('Tag').find()
      return repository('Author').count()
    }
    const sdl = `${SDL} extend type Query { custom: Int }`
    const { tablesOf, reads } = await start({}, () => ({ resolvers: { custom } }), { sdl })
    t.same(
      await tablesOf('{ custom }'),
      ['ban', 'place', 'tag', 'author'].map((name) => `undefined: ${name}`),
    )
    t.ok(reads.every(({ request }) => request.url === '/graphql'))
  })

  await t.test('has them however that code spells its SQL', async (t) => {
    let query
    const resolvers = { custom: async (_, { db }) => void (await query(db)) }
    const sdl = `${SDL} extend type Query { custom: Int }`
    if (engine !== 'mysql') await database.run('create table "Ban" (id integer);')
    const { tablesOf, api } = await start({}, () => ({ resolvers }), { sdl })
    await api.interpreter()
    await database.run('create table later (id integer);')
    const [{ name }] = await database.run(
      `select ${engine === 'mysql' ? 'database' : 'current_database'}() as name;`,
    )
    const raw = (text) => (db) => sql.raw(text).execute(db)
    const cases = [
      [raw('select * from later'), 'later'],
      [
        raw(
          'with recursive a (n) as (select 1 from later), b as (select * from a) select * from b',
        ),
        'later',
      ],
      [raw('with ban as (select * from ban) select * from ban'), 'ban'],
      ...(engine === 'mysql'
        ? [
            [raw(`select * from ${name}.ban`), 'ban'],
            [raw('select 1 from tag ignore index for join (primary), ban'), 'ban tag'],
            [
              async (db) => {
                for await (const row of db.selectFrom('ban').selectAll().stream()) void row
              },
              'ban',
            ],
          ]
        : [
            [raw('select * from Ban'), 'ban'],
            [raw('select * from "Ban"'), 'Ban'],
            [raw('table ban'), 'ban'],
            [raw('values ((select count(*) from ban))'), 'ban'],
            [raw(`select * from ${name}.public.ban`), 'ban'],
          ]),
    ]
    for (const [send, expected] of cases) {
      query = send
      t.same(await tablesOf('{ custom }'), [`undefined: ${expected}`])
    }
  })

  await t.test('may be an async method, whose rejection is logged', async (t) => {
    class Watcher {
      #reason = 'Not now'
      async onRead() {
        throw new Error(this.#reason)
      }
    }
    const api = await startApp(t, site([{ provide: () => new Watcher() }]))
    t.same((await api.send('{ posts { id } }')).data, { posts: [{ id: 1 }] })
    t.same(
      api.logs.flatMap(({ err }) => err?.message ?? []),
      ['Not now'],
    )
  })

  await t.test('fails the read by throwing', async (t) => {
    function onRead() {
      throw new Error('Not now')
    }
    const api = await startApp(t, site([{ provide: () => ({ onRead }) }]))
    t.same(await api.error('{ posts { id } }'), { message: 'Not now', code: 'RESOLVER_ERROR' })
  })
})
