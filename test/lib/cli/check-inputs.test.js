import { command } from '../../support/command.js'
import { UUID_TYPE, engine, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import { startApp } from '../../support/app.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const enumOf = (name, labels) => (isMysql ? `enum(${labels})` : name)
const database = await scratchDatabase(t)
if (!isMysql)
  await database.run(`
    create type level as enum ('low', 'high');
    create type stars as enum ('1', '2');
    create type answer as enum ('Y', 'N');`)
await database.run(`
  create table ticket (
    id integer primary key, title varchar(20), deadline date, secret varchar(20), token ${UUID_TYPE},
    priority ${enumOf('level', "'low', 'high'")}, stars ${enumOf('stars', "'1', '2'")},
    answer ${enumOf('answer', "'Y', 'N'")}, opens time, extra json, price decimal(8, 2)
  );
  create table tag (id integer primary key, name varchar(20), priority ${enumOf('level', "'low', 'high'")});
  create table ticket_tag (ticket_id integer, tag_id integer, note varchar(20), primary key (ticket_id, tag_id));`)

const TYPES = `
  type Ticket { id: Int!  title: String  deadline: Date  opens: String  tags: [Tag!]! }
  type Tag { id: Int!  name: String }`
const settings = {
  tableMapping: { tickets: 'ticket', Tag: 'tag' },
  relations: {
    Ticket: {
      tags: {
        targetType: 'Tag',
        storageType: 'mmTable',
        mmTable: 'ticket_tag',
        mmSourceField: 'ticket_id',
        mmTargetField: 'tag_id',
        mmSortingField: 'tag_id',
      },
    },
  },
}
const WRITING = {
  sdl: `${TYPES}
    type Query { tickets: [Ticket!]! }
    type Mutation { createTicket(input: NewTicket!): Ticket }
    input NewTicket { title: String  dueOn: Date  secret: String  tags: [NewTag!] }
    input NewTag { id: Int  nmae: String  _ids: [Int!]  _joinData: Link }
    input Link { note: String  remark: String  ticketId: Int }`,
  config: { ...settings, mutationMapping: { createTicket: { type: 'Ticket', action: 'create' } } },
}
const FILTERING = {
  sdl: `${TYPES}
    enum Level { LOW  HIGH  URGENT }  enum Colour { RED }
    type Query { tickets(priority: [Int!], title: Colour, where: Where, id: StringFilter): [Ticket!]! }
    input Where { priority: IntFilter  or: [Where!]  tags: TagWhere  stars: IntFilter  answer: Boolean }
    input TagWhere { priority: Level  id: IDFilter }`,
  config: settings,
}

t.test('neither mistake stops a strict start', async (t) => {
  for (const { sdl, config } of [WRITING, FILTERING]) {
    const more = { db: database.db, authorize: () => true, config: { ...config, strict: true } }
    t.same((await startApp(t, { sdl, ...more })).logged('warn'), [])
  }
})

let url
/** The lines that fail the check, without their places. */
async function check(t, { sdl, config }, plugin = 'export default async () => {}') {
  const cwd = directoryWith(t, {
    'a.yaml': JSON.stringify({ typograph: { schemaFiles: ['a.graphql'], ...config } }),
    'a.graphql': sdl,
    'a.mjs': plugin,
  })
  const env = { DATABASE_URL: (url ??= await database.handOver()) }
  const args = ['check', '--config', 'a.yaml', '--plugin', 'a.mjs']
  const { code, output } = await command(args, { cwd, env })
  const problems = [...output.matchAll(/^a\.\w+:\d+: (.*)/gm)].map(([, text]) => text)
  t.equal(code, problems.length > 0 ? 1 : 0, output)
  return problems
}
const registering = (call) => `export default async ({ typograph }) => typograph.${call}`
const namesIn = (problems) => problems.map((text) => text.split(' ')[0])

t.test('an input field that cannot be saved fails, at any depth', async (t) => {
  t.match(await check(t, WRITING), [
    /^NewTicket\.dueOn cannot be saved\. .* no column "due_on"/,
    /^NewTicket\.secret .* Ticket needs the field too/,
    /^NewTag\.nmae .* Did you mean "name"/,
    /^Link\.remark .* no column "remark"/,
    /^Link\.ticketId .* The relation itself sets/,
  ])
})

t.test('unless a hook or a resolver may consume it', async (t) => {
  const withBehaviors = (table, behaviors) => ({
    ...WRITING,
    config: { ...WRITING.config, tables: { [table]: { behaviors } } },
  })
  const hook = registering("behaviors.register('own', () => ({ beforeMarshal() {} }))")
  t.same(await check(t, withBehaviors('ticket', { own: true }), hook), [])
  t.same(namesIn(await check(t, withBehaviors('tag', { own: true }), hook)), [
    'NewTicket.dueOn',
    'NewTicket.secret',
    'Link.remark',
    'Link.ticketId',
  ])
  t.same(await check(t, WRITING, registering("resolvers.register('createTicket', () => null)")), [])

  const validated = withBehaviors('ticket', { validate: { title: { minLength: 1 } } })
  t.equal((await check(t, validated)).length, 5, 'validate only reads the input')
})

t.test('a filter that cannot match fails, as an argument and in a where', async (t) => {
  t.match(await check(t, FILTERING), [
    /^The filter "priority" of Query\.tickets matches nothing\. .* holds no value of Int/,
    /^The filter "priority" of Where matches nothing/,
  ])
  t.same(await check(t, FILTERING, registering("resolvers.register('tickets', () => [])")), [])
})

t.test('each type of filter, on each kind of column, below a relation too', async (t) => {
  const pairs = {
    priority: {
      fits: 'String ID Level',
      fails: 'Int FloatFilter BigInt Boolean Date Colour Mixed',
    },
    stars: { fits: 'Int String Boolean', fails: 'DateTimeFilter Level' },
    answer: { fits: 'BooleanFilter', fails: 'IntFilter' },
    id: { fits: 'Int Float BigInt Boolean DateTime StringFilter ID', fails: 'Level' },
    price: { fits: 'Int FloatFilter StringFilter', fails: 'Level Date' },
    deadline: { fits: 'Date DateTimeFilter String', fails: 'Level Int' },
    title: { fits: 'Int Boolean Date Level ID', fails: 'IntFilter' },
    opens: { fits: 'StringFilter', fails: 'IntFilter Boolean DateTime' },
    extra: { fits: 'String JSON', fails: 'DateTime' },
    tags: { fits: 'Int ID', fails: 'Level OldTagWhere' },
  }
  const roots = Object.entries(pairs).flatMap(([column, lists]) =>
    Object.entries(lists).flatMap(([verdict, types]) =>
      types.split(' ').map((type) => ({ name: `${verdict}_${column}_${type}`, column, type })),
    ),
  )
  const problems = await check(t, {
    sdl: `${TYPES}
      enum Level { LOW  HIGH  URGENT }  enum Colour { RED }
      input Mixed { eq: String  gt: Int }
      type Query { tickets: [Ticket]
        ${roots.map(({ name, column, type }) => `${name}(${column}: ${type}): [Ticket]`).join('\n')} }
      input OldTagWhere { priority: Int }`,
    config: {
      ...settings,
      tableMapping: {
        ...settings.tableMapping,
        ...Object.fromEntries(roots.map(({ name }) => [name, 'ticket'])),
      },
    },
  })
  t.same(
    problems.map((text) => / of (?:Query\.)?(\w+)/.exec(text)[1]),
    roots
      .filter(({ name }) => name.startsWith('fails'))
      .map(({ name, type }) => (type === 'OldTagWhere' ? type : name)),
  )
})
