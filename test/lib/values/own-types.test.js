import { startApp } from '../../support/app.js'
import { needsProduct, only, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

// `test/property/drawn/every-type.test.js` has each type's operators and orders.

const { db, run } = await scratchDatabase(t)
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
