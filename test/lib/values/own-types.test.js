import { startApp } from '../../support/app.js'
import { engine, needsProduct, only, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

// `test/property/drawn/every-type.test.js` has each type's operators and orders.

const database = await scratchDatabase(t)
const { db, run } = database
const postgres = only('pglite', 'postgres')
const finder = (api, field) => async (args) =>
  (await api.data(`{ ${field}(${args}) { id } }`))[field].map(({ id }) => id)

t.test('a filter may spell a value in any way that its type takes', postgres, async (t) => {
  await run(`create domain host as inet;
    create table lease (id integer primary key, address host, net cidr, mac macaddr, seats int4range, extra jsonb, words tsvector);
    insert into lease values
      (1, '10.0.0.9', '10.0.0.0/8', '08:00:2b:01:02:0a', '[1,3)', '{"a": 1, "b": 2}', 'a'),
      (2, '2001:db8::1', '9.0.0.0/8', null, '[10,11)', '10', 'b'),
      (3, null, null, null, null, '9', null);`)
  const api = await startApp(t, {
    db,
    sdl: `type Lease { id: Int!, address: String, net: String, mac: String, seats: String, extra: String, words: String }
      type Query { leases(address: StringFilter, net: StringFilter, mac: String, seats: String, extra: StringFilter, words: String): [Lease!]! }`,
    config: { tableMapping: { leases: 'lease' } },
  })
  const find = finder(api, 'leases')
  t.same(await find('address: { in: ["10.0.0.9/32", "2001:DB8:0::1"] }'), [1, 2])
  t.same(await find('address: { endsWith: ".9" }'), [1], 'without a netmask that no client sees')
  t.same(await find('net: { gt: "9.0.0.5/8" }'), [1])
  t.same(await find('mac: "08-00-2B-01-02-0A"'), [1])
  t.same(await find('seats: "[1,2]"'), [1])
  t.same(await find('extra: { eq: "{\\"b\\":2,\\"a\\":1}" }'), [1])
  t.same(await find('extra: { gt: "9", lt: "11" }'), [2])

  t.same(await find('address: { in: ["nobody", "10.0.0.9/33", "fe80::1%eth0", "10.0.0.9"] }'), [1])
  t.same([await find('mac: "none"'), await find('extra: { eq: "{" }')], [[], []])
  for (const args of ['address: { gt: "nobody" }', 'seats: "many"', `words: "'"`])
    t.match(await api.error(`{ leases(${args}) { id } }`), { code: 'BAD_USER_INPUT' }, args)
})

t.test("MariaDB's addresses compare as addresses", needsProduct('MariaDB'), async (t) => {
  await run(`create table peer (id integer primary key, four inet4, six inet6);
    insert into peer values (1, '10.0.0.9', '2001:db8::1'), (2, '10.0.0.10', '::9');`)
  const api = await startApp(t, {
    db,
    sdl: `type Peer { id: Int!, four: String, six: String }
      type Query { peers(four: StringFilter, six: StringFilter): [Peer!]! }`,
    config: { tableMapping: { peers: 'peer' } },
  })
  const find = finder(api, 'peers')
  t.same(await find('four: { gte: "10.0.0.5", lte: "10.0.0.20" }'), [1, 2])
  t.same(await find('six: { in: ["2001:DB8:0::1", "nobody"] }'), [1])
  t.same(await find('six: { ne: "nobody" }'), [1, 2])
  t.match(await api.error('{ peers(six: { gt: "nobody" }) { id } }'), { code: 'BAD_USER_INPUT' })
})

t.test('a reference finds its key in another spelling, from both ends', postgres, async (t) => {
  await run(`create table plan (term interval primary key, id integer);
    create table contract (id integer primary key, term interval references plan);
    insert into plan values ('1 day', 1), ('2 days', 2);
    insert into contract values (1, '24 hours'), (2, '1 day'), (3, '2 days');
    create table device (mac macaddr primary key, id integer);
    create table sighting (id integer primary key, mac text);
    insert into device values ('08:00:2b:01:02:0a', 1);
    insert into sighting values (1, '08-00-2B-01-02-0A'), (2, 'unknown'), (3, '08:00:2b:01:02:0a');`)
  const api = await startApp(t, {
    db,
    sdl: `type Plan { id: Int!, contracts: [Contract!]! }  type Contract { id: Int!, plan: Plan }
      type Device { id: Int! }  type Sighting { id: Int!, device: Device }
      type Query { plans: [Plan!]!, contracts: [Contract!]!, sightings: [Sighting!]! }`,
    config: {
      tableMapping: {
        plans: 'plan',
        contracts: 'contract',
        sightings: 'sighting',
        Device: 'device',
      },
      relations: {
        Plan: {
          contracts: { targetType: 'Contract', storageType: 'foreignKey', foreignKeyField: 'term' },
        },
        Contract: { plan: { targetType: 'Plan', storageType: 'uid', sourceField: 'term' } },
        Sighting: { device: { targetType: 'Device', storageType: 'uid', sourceField: 'mac' } },
      },
    },
  })
  const { plans, contracts, sightings } = await api.data(
    '{ plans { contracts { id } } contracts { plan { id } } sightings { device { id } } }',
  )
  t.same(
    plans.map((plan) => plan.contracts.map(({ id }) => id)),
    [[1, 2], [3]],
  )
  t.same(
    contracts.map(({ plan }) => plan.id),
    [1, 1, 2],
  )
  t.same(
    sightings.map(({ device }) => device?.id),
    [1, undefined, 1],
  )
})

const UUID = '0a1b2c3d-0000-4000-8000-00000000000f'
const IPV6 = ['2001:db8::1', '2001:DB8:0:0:0:0:0:1', '2001:0db8::0:1', '2001:db8::0.0.0.1']
const NO_IPV6 = [
  '2001:db8::1::',
  '2001:db8:1',
  '2001:db8::00001',
  '1:2:3:4:5:6:7::8',
  '2001:db8::2',
]

/** A key's type, its spellings, other texts, and where the type exists. */
const SPELLINGS = [
  ['bigint', ['7', '007'], ['7a', '7.0', '7\n', '٧', '99999999999999999999'], {}],
  [
    'uuid',
    [UUID, UUID.toUpperCase()],
    [`${UUID}0`],
    engine === 'mysql' ? needsProduct('MariaDB') : {},
  ],
  ['inet6', IPV6, NO_IPV6, needsProduct('MariaDB')],
  ['inet', [...IPV6, '2001:db8::1/128'], [...NO_IPV6, '2001:db8::1/129'], postgres],
  ['cidr', ['10.0.0.9/32', '10.0.0.9'], ['10.0.0.9/8', '10.0.0.256', '10.0.0.9/33'], postgres],
  ['macaddr', ['08:00:2b:01:02:0a', '08-00-2B-01-02-0A', '0800.2b01.020a'], ['08:00'], postgres],
  [
    'jsonb',
    ['{"a": [1, {}], "b": "]\\""}', ' {"b":"\\u005d\\"",\n"a":[1.0e0,{ }]}'],
    [
      '{"a": [1, {}]',
      '{1: 2}',
      '[1 2]',
      '[01]',
      '[1,]',
      '"\\x"',
      '"a" "b"',
      '\x02',
      'nullnull',
      '"😀"',
    ],
    postgres,
  ],
]

for (const [type, spellings, others, where] of SPELLINGS) {
  t.test(
    `text refers to the same ${type} in a selection, a filter and an order`,
    where,
    async (t) => {
      const [owner, item] = [`owner_${type}`, `item_${type}`]
      await run(`create table ${owner} (id integer primary key, code ${type} unique);
      create table ${item} (id integer primary key, code varchar(50));`)
      await database.insert(owner, [{ id: 1, code: spellings[0] }])
      const codes = [...others, 'unknown', '', null, ...spellings]
      await database.insert(
        item,
        codes.map((code, id) => ({ id, code })),
      )
      const api = await startApp(t, {
        db,
        sdl: `type Owner { id: Int! }  type Item { id: Int!, owner: Owner }
        input OwnerWhere { id: Int }  input ItemWhere { owner: OwnerWhere }
        type Query { items(where: ItemWhere, orderBy: String): [Item!]! }`,
        config: {
          tableMapping: { items: item, Owner: owner },
          relations: {
            Item: { owner: { targetType: 'Owner', sourceField: 'code', referencedField: 'code' } },
          },
        },
      })
      const linked = spellings.map((code) => codes.indexOf(code))
      const { items } = await api.data('{ items { id owner { id } } }')
      t.same(
        items.flatMap(({ id, owner }) => (owner ? [id] : [])),
        linked,
      )
      const find = finder(api, 'items')
      t.same(await find('where: { owner: { id: 1 } }'), linked)
      t.same((await find('orderBy: "owner.id"')).slice(0, linked.length), linked)
    },
  )
}

t.test('a malformed reference or claim leaves the other rows alone', postgres, async (t) => {
  await run(`create table slot (span int4range primary key, id integer, is_open boolean);
    create table booking (id integer primary key, span text);
    insert into slot values ('[1,3)', 1, false), ('[3,5)', 2, true);
    insert into booking values (1, '[1,3)'), (2, 'n/a');`)
  const api = await startApp(t, {
    db,
    sdl: `type Slot { id: Int! }  type Booking { id: Int!, slot: Slot }
      type Query { slots: [Slot!]!, bookings: [Booking!]! }`,
    config: {
      tableMapping: { slots: 'slot', bookings: 'booking' },
      relations: { Booking: { slot: { targetType: 'Slot', sourceField: 'span' } } },
      access: {
        member: {
          Booking: true,
          Slot: { read: { where: { or: [{ span: '$span' }, { isOpen: true }] } } },
        },
      },
    },
    identify: ({ headers }) => ({ role: 'member', span: headers['x-span'] }),
  })
  const ask = (query, span) => api.data(query, {}, { headers: { 'x-span': span } })
  t.same(await ask('{ bookings { slot { id } } }', '[1,3)'), {
    bookings: [{ slot: { id: 1 } }, { slot: null }],
  })
  t.same(await ask('{ slots { id } }', 'none'), { slots: [{ id: 2 }] })
})

t.test('a key of a composite type has relations and pages', postgres, async (t) => {
  await run(`create type code as (series text, number integer);
    create table form (code code primary key, id integer, mark "char");
    create table copy (id integer primary key, code code);
    insert into form values ('(a,10)', 1, 'a'), ('(a,9)', 2, 'b');
    insert into copy values (1, '(a,10)'), (2, '(a,9)'), (3, '(a,10)');`)
  const copies = { targetType: 'Copy', storageType: 'foreignKey', foreignKeyField: 'code' }
  const api = await startApp(t, {
    db,
    sdl: `type Form { id: Int!, mark: String, copies: [Copy!]!, page(first: Int): CopyConnection! }
      type Copy { id: Int! }  type CopyConnection { nodes: [Copy!]!, totalCount: Int! }
      type Query { forms(mark: String): [Form!]! }`,
    config: {
      tableMapping: { forms: 'form', Copy: 'copy' },
      relations: { Form: { copies, page: copies } },
    },
  })
  const { forms } = await api.data(
    '{ forms { id copies { id } page(first: 1) { totalCount nodes { id } } } }',
  )
  t.same(forms, [
    { id: 2, copies: [{ id: 2 }], page: { totalCount: 1, nodes: [{ id: 2 }] } },
    { id: 1, copies: [{ id: 1 }, { id: 3 }], page: { totalCount: 2, nodes: [{ id: 1 }] } },
  ])
  t.same(await finder(api, 'forms')('mark: "abc"'), [], 'a "char" is not cut to its first letter')
})

t.test(
  'a type whose operators have other names is compared as text',
  only('postgres'),
  async (t) => {
    await run(`create extension hstore;
    create table bag (id integer primary key, pairs hstore);
    insert into bag values (1, 'a=>1'), (2, 'b=>1');`)
    const api = await startApp(t, {
      db,
      sdl: `type Bag { id: Int!, pairs: String }  type BagBounds { pairs: String }  type BagAggregate { max: BagBounds }
      type Query { bags(pairs: StringFilter): [Bag!]!, all: BagAggregate }`,
      config: { tableMapping: { bags: 'bag', all: 'bag' } },
    })
    t.same(await finder(api, 'bags')('pairs: { gt: "\\"a\\"=>\\"1\\"" }'), [2])
    t.match(
      (await api.error('{ all { max { pairs } } }')).message,
      'Only numbers, times and text',
      'and has no maximum',
    )
  },
)

t.test(
  'a reference finds its key under a nondeterministic collation',
  only('postgres'),
  async (t) => {
    await run(`create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
    create table town (name text collate loose primary key, id integer);
    create table shop (id integer primary key, town text);
    insert into town values ('Köln', 1);
    insert into shop values (1, 'Köln'), (2, 'KOLN');`)
    const api = await startApp(t, {
      db,
      sdl: 'type Town { id: Int! }  type Shop { id: Int!, town: Town }  type Query { shops: [Shop!]! }',
      config: {
        tableMapping: { Town: 'town' },
        relations: { Shop: { town: { targetType: 'Town', sourceField: 'town' } } },
      },
      extend: ({ resolvers }) =>
        resolvers.register('shops', (_, { db }) => db.selectFrom('shop').selectAll().execute()),
    })
    t.same((await api.data('{ shops { town { id } } }')).shops, [
      { town: { id: 1 } },
      { town: { id: 1 } },
    ])
  },
)
