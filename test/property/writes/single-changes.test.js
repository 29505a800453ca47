import assert from 'node:assert/strict'
import { startApp } from '../../support/app.js'
import { SERIAL, engine, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=2000 npm test -- property/writes/single
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 120)
const { int, chance, pick } = createRandom(seed)
const isMysql = engine === 'mysql'

/** `Stamped` has the behavior `timestamp`, and `Logged` a row trigger. On PostgreSQL, `Watched` has one that names a column. */
const TYPES = ['Plain', 'Stamped', 'Logged', ...(isMysql ? [] : ['Watched'])]
const OLD_TIME = '2020-01-01 00:00:00'

function tablesFor(side) {
  const table = (name) => `
    create table ${side}_${name} (
      id integer primary key, title varchar(9) not null, code varchar(9) unique, score integer check (score < 9),
      twice integer generated always as (score * 2) stored, price ${isMysql ? 'decimal(6, 2)' : 'numeric'},
      ratio float, owner_id integer, touched ${isMysql ? 'datetime on update current_timestamp' : 'timestamp'},
      foreign key (owner_id) references owner (id)
    );
    insert into ${side}_${name} (id, title, code, score, price, owner_id, touched)
    values ${[1, 2, 3, 4, 5, 6].map((id) => `(${id}, 'a', 'c${id}', 1, 1.50, 1, '${OLD_TIME}')`)};`
  const triggers = isMysql
    ? `create trigger ${side}_log before update on ${side}_logged for each row insert into ${side}_log (what) values (new.title);`
    : `create function ${side}_log() returns trigger language plpgsql as $$ begin
        if tg_op = 'DELETE' then return case when old.id > 2 then old end; end if; \
        if new.score = 7 then return null; end if; \
        insert into ${side}_log (what) values (new.title); \
        new.ratio := coalesce(new.ratio, 0.25); \
        return new; \
      end $$;
      create trigger log before update or delete on ${side}_logged for each row execute function ${side}_log();
      create trigger log before update of title on ${side}_watched for each row execute function ${side}_log();`
  return `create table ${side}_log (id ${SERIAL}, what varchar(9));
    ${TYPES.map((type) => table(type.toLowerCase())).join('')}
    ${triggers}`
}

const FIELDS =
  'title: String  code: String  score: Int  price: String  ratio: Float  ownerId: Int  touched: DateTime'
const sdl = `
  scalar DateTime
  type Owner { id: Int!  name: String! }
  input Change { id: Int!  twice: Int  ${FIELDS} }
  ${TYPES.map((type) => `type ${type} { id: Int!  twice: Int  owner: Owner!  ${FIELDS} }`).join('\n')}
  type Query { owner(id: Int): Owner }
  type Mutation {
    ${TYPES.map((type) => `create${type}(input: Change!): ${type}  update${type}(input: Change!): ${type}  save${type}(input: Change!): Boolean  delete${type}(id: Int!): Boolean`).join('\n')}
  }`

/** On the side `full`, a hook that does nothing rules the short way out. */
function start(t, database, side) {
  const each = (entryOf) => Object.fromEntries(TYPES.flatMap(entryOf))
  const tableOf = (type) => `${side}_${type.toLowerCase()}`
  const owner = { targetType: 'Owner', storageType: 'uid', sourceField: 'owner_id' }
  return startApp(t, {
    db: database.db,
    sdl,
    config: {
      tableMapping: { owner: 'owner', ...each((type) => [[type, tableOf(type)]]) },
      relations: each((type) => [[type, { owner }]]),
      tables: each((type) => {
        const stamps = type === 'Stamped' && { timestamp: { modified: 'touched' } }
        return [
          [tableOf(type), { behaviors: { ...stamps, ...(side === 'full' && { idle: true }) } }],
        ]
      }),
      mutationMapping: each((type) =>
        ['create', 'update', 'save', 'delete'].map((action) => [action + type, { type, action }]),
      ),
    },
    authorize: ({ input }) => input.score !== 6,
    ...(!isMysql && { sessionSettings: () => ({ 'app.tenant': 1 }) }),
    extend: ({ behaviors }) =>
      behaviors.register('idle', () => ({ beforeSave() {}, beforeDelete() {} })),
  })
}

const VALUES = {
  title: ['a', 'a', 'A', 'b', "it's", null, 'much too long'],
  code: ['c1', 'c2', 'x', null],
  score: [1, 1, 2, 2, 6, 7, 9, null],
  twice: [2],
  price: ['1.5', '1.50', '2', null],
  ratio: [0.1, 0.25, null],
  // Without an owner, the result cannot be given.
  ownerId: [1, 1, 2, 2, 99, null],
  touched: ['2020-01-01T00:00:00Z'],
}

function drawRequest() {
  const [type, id] = [pick(TYPES), int(1, 7)]
  if (chance(0.06)) return [`mutation { delete${type}(id: ${id}) }`]
  const names = Object.keys(VALUES).filter((name) => chance(name === 'twice' ? 0.03 : 0.25))
  const isNew = chance(0.15)
  const start = isNew ? { id: int(5, 99), title: 'n', ownerId: 2 } : { id }
  const input = { ...start, ...Object.fromEntries(names.map((name) => [name, pick(VALUES[name])])) }
  const field =
    isNew || chance(0.8)
      ? `${isNew ? 'create' : 'update'}${type}(input: $input) { title code score twice price ratio owner { name } }`
      : `save${type}(input: $input)`
  return [`mutation ($input: Change!) { ${field} }`, { input }]
}

t.test(`a short write does what the full save does (seed ${seed})`, async (t) => {
  const database = await scratchDatabase(t)
  await database.run(`create table owner (id integer primary key, name varchar(9) not null);
    insert into owner values (1, 'Ann'), (2, 'Bob');
    ${tablesFor('short')}
    ${tablesFor('full')}`)
  const [short, full] = [await start(t, database, 'short'), await start(t, database, 'full')]
  const stateOf = (side) =>
    database.run(
      [
        ...TYPES.map(
          (type) =>
            `select id, concat_ws('|', '${type}', title, code, score, price, ratio, owner_id, touched = '${OLD_TIME}') as state from ${side}_${type.toLowerCase()}`,
        ),
        // A failed write uses up numbers, so entries are told apart by their place.
        `select row_number() over (order by id), what from ${side}_log order by 1, 2`,
      ].join(' union all '),
    )

  const counts = { failed: 0, ...Object.fromEntries(TYPES.map((type) => [type, 0])) }
  for (let step = 0; step < runs; step++) {
    const request = drawRequest()
    const [answer, expected] = await Promise.all([short.send(...request), full.send(...request)])
    assert.deepEqual(answer, expected, JSON.stringify(request))
    assert.deepEqual(await stateOf('short'), await stateOf('full'), JSON.stringify(request))
    // So that the next stamp shows.
    for (const side of /Stamped/.test(request[0]) ? ['short', 'full'] : [])
      await database.run(`update ${side}_stamped set touched = '${OLD_TIME}'`)
    // The full save names the columns that it reads in this way.
    if (answer.errors) counts.failed++
    else if (!/create/.test(request[0]) && !short.statements.some((text) => /as .c0./.test(text)))
      counts[/[A-Z]\w+(?=\()/.exec(request[0])[0]]++
  }
  const { Watched = 0, ...others } = counts
  t.ok(Watched === 0 && Math.min(...Object.values(others)) > runs / 60, JSON.stringify(counts))
  t.same(short.logged('error'), full.logged('error'))
})
