import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { spawned } from '../../support/command.js'
import { SERIAL, engine, only, scratchDatabase } from '../../support/database.js'
import { draftedSite } from '../../support/drafted-site.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const words = (text) => text.trim().split(/\s+/)
const globalId = (text) => Buffer.from(text).toString('base64')
const namesIn = (lines) => lines.map((line) => line.split(':')[0])
const inTenant = (...names) =>
  names.map((name) => `foreign key (org_id, ${name}_id) references ${name} (org_id, id)`).join(', ')

t.test("a junction table may share the tenant's column, for reads and writes", async (t) => {
  // The ids of labels repeat between tenants. Those of tickets do not.
  const site = await draftedSite(
    t,
    `create table org (id integer primary key);
    create table ticket (id integer primary key, org_id integer not null, unique (org_id, id));
    create table agent (id integer primary key, org_id integer not null, unique (org_id, id));
    create table label (org_id integer, id integer, name text, primary key (org_id, id));
    create table ticket_label (
      org_id integer, ticket_id integer, label_id integer, primary key (org_id, ticket_id, label_id),
      foreign key (org_id) references org (id), ${inTenant('ticket', 'label')}
    );
    create table watching (id ${SERIAL}, org_id integer not null, ticket_id integer, agent_id integer, ${inTenant('ticket', 'agent')});
    create table skill (
      org_id integer, id integer, agent_id integer, label_id integer, primary key (org_id, id), ${inTenant('agent', 'label')}
    );
    create table duty (
      org_id integer, ticket_id integer, agent_id integer, part varchar(9),
      primary key (org_id, ticket_id, agent_id, part), ${inTenant('ticket', 'agent')}
    );
    insert into org values (7), (8);
    insert into ticket values (1, 7), (2, 8);
    insert into agent values (3, 7), (4, 8);
    insert into label values (7, 5, 'ours'), (8, 5, 'theirs'), (7, 6, 'later');
    insert into ticket_label values (7, 1, 5), (8, 2, 5);
    insert into skill values (7, 1, 3, 5), (8, 1, 4, 5);
    insert into duty values (7, 1, 3, 'lead');`,
  )
  site.edit('schema/Query.graphql', [
    /$/,
    `input LabelLink { orgId: Int! id: Int! }
    input TicketInput { id: Int! labels: [LabelLink!] agents: [Int!] }
    type Mutation { editTicket(input: TicketInput!): Ticket }`,
  ])
  site.edit('config.yaml', [
    /$/,
    '  mutationMapping: { editTicket: { type: Ticket, action: update } }\n',
  ])
  const api = await site.start({ authorize: () => true })
  t.same(
    await api.data(`{
      tickets { labels { name agents { id } } duties { part agent { id } } }
      labels(where: { tickets: { id: { eq: 2 } } }) { name ticketsConnection(first: 5) { totalCount nodes { id } } }
    }`),
    {
      tickets: [
        {
          labels: [{ name: 'ours', agents: [{ id: 3 }] }],
          duties: [{ part: 'lead', agent: { id: 3 } }],
        },
        { labels: [{ name: 'theirs', agents: [{ id: 4 }] }], duties: [] },
      ],
      labels: [{ name: 'theirs', ticketsConnection: { totalCount: 1, nodes: [{ id: 2 }] } }],
    },
  )

  const edit = (input) =>
    api.send(`mutation { editTicket(input: { id: 1 ${input} }) { labels { name } agents { id } } }`)
  const saved = { editTicket: { labels: [{ name: 'later' }], agents: [{ id: 3 }] } }
  t.same(await edit('labels: [{ orgId: 7, id: 6 }], agents: [3]'), { status: 200, data: saved })
  for (const foreign of ['labels: [{ orgId: 8, id: 5 }]', 'agents: [4]'])
    t.equal((await edit(foreign)).errors?.[0].extensions.code, 'VALIDATION_FAILED', foreign)
  t.same((await edit('')).data, saved)
  t.same(await api.data('{ ticket(id: 2) { labels { name } } }'), {
    ticket: { labels: [{ name: 'theirs' }] },
  })
})

t.test("a junction table may link a tenant's rows to those of all tenants", async (t) => {
  const columns = 'org_id integer not null, product_id integer not null, colour_id integer not null'
  const keys = `${inTenant('product')}, foreign key (colour_id) references colour (id), foreign key (org_id) references org (id)`
  const site = await draftedSite(
    t,
    `create table org (id integer primary key);
    create table colour (id integer primary key);
    create table product (org_id integer, id integer, primary key (org_id, id));
    create table product_colour (${columns}, ${keys});
    create table trim_colour (id integer, ${columns}, primary key (org_id, id), ${keys});
    create table stock (${columns}, shop integer, primary key (org_id, product_id, shop), ${keys});
    insert into org values (7), (8);
    insert into colour values (3);
    insert into product values (7, 1), (8, 1);
    insert into product_colour values (8, 1, 3);
    insert into trim_colour values (1, 7, 1, 3);`,
  )
  t.match(site.output, /for Colour, Org, Product, Stock$/m)
  const api = await site.start()
  t.same(
    await api.data(`{
      products { colours { id } }
      colours { products { orgId } productsViaTrimColour { orgId } }
    }`),
    {
      products: [{ colours: [] }, { colours: [{ id: 3 }] }],
      colours: [{ products: [{ orgId: 8 }], productsViaTrimColour: [{ orgId: 7 }] }],
    },
  )
})

t.test('--relay drafts filters and arguments that take global ids', async (t) => {
  const site = await draftedSite(
    t,
    `create table board (board_id integer primary key, code varchar(9) unique);
    create table lane (board_id integer references board (board_id), pos integer, primary key (board_id, pos));
    create table card (
      id integer primary key, board_id integer references board (board_id), pos integer,
      origin varchar(9) references board (code), foreign key (board_id, pos) references lane (board_id, pos)
    );
    insert into board values (1, 'a'), (2, 'b');
    insert into lane values (1, 1), (2, 1), (2, 2);
    insert into card values (10, 1, 1, 'b'), (11, 2, 1, 'a'), (12, 2, 2, null);`,
    '--relay',
  )
  const api = await site.start()
  const [board, card] = [globalId('Board:2'), globalId('Card:10')]
  const { lane } = await api.data(`{ lane(boardId: "${board}", pos: 2) { id } }`)
  for (const [where, expected] of [
    [`id: { eq: "${card}" }`, [10]],
    [`id: { notIn: ["${card}", "${globalId('Card:12')}"] }`, [11]],
    [`id: { eq: "${globalId('Board:10')}" }`, []],
    [`boardId: { in: ["${board}"] }`, [11, 12]],
    ['boardId: { eq: 1 }', [10]],
    [`not: { board: { id: { eq: "${board}" } } }`, [10]],
    [`origin: { id: { eq: "${board}" } }`, [10]],
    ['originId: { startsWith: "a" }', [11]],
    [`lane: { id: { eq: "${lane.id}" } }`, [12]],
    ['rowId: { gt: 11 }', [12]],
  ]) {
    const { cards } = await api.data(`{ cards(where: { ${where} }) { rowId } }`)
    t.same(
      cards.map(({ rowId }) => rowId),
      expected,
      where,
    )
  }
  t.same(
    await api.data(`{ a: board(boardId: "${board}") { code } b: board(boardId: 1) { code } }`),
    {
      a: { code: 'b' },
      b: { code: 'a' },
    },
  )
})

t.test('only amounts get sums, and codes get no bounds either', async (t) => {
  const amounts = words(`
    price quantity year_total price_per_day years_of_service number_of_rooms num_visits sales_last_year
    highest_bid rating minutes phone_count priceperyear costlastyear yearsofstudy yearsum
    yearly_income dayoffset umsatz_pro_jahr conversion`)
  const points = words(`
    tax_year birthyear year_built year_of_birth month day_of_week latitude lng position version created_at
    releaseyear fiscalyear yearofdeath yearfounded baujahr birthmonth dayofmonth homelatitude`)
  const codes = words(`
    postcode postal_code zip zipcode plz phone phone_2 fax house_number invoice_no status_code isbn13
    status customer customerid vendor_id created_by postleitzahl hausnummer homezip orderstatus phone_old`)
  const site = await draftedSite(
    t,
    `create table customers (id integer primary key);
    create table rating (id integer primary key);
    create table shop (
      id integer primary key, ${[...amounts, ...points, ...codes].map((name) => `${name} integer`)}
      ${engine === 'mysql' ? ', opened year' : ''}
    );`,
  )
  const fields = (names) =>
    names.map((name) => name.replace(/_(.)/g, (_, one) => one.toUpperCase()))
  t.same(namesIn(site.linesOf('ShopNumbers')), fields(amounts))
  t.same(
    namesIn(site.linesOf('ShopBounds')),
    fields([...amounts, ...points, ...(engine === 'mysql' ? ['opened'] : [])]),
  )
})

t.test('the work grows in step with the tables', only('postgres'), async (t) => {
  /** How many blocks of code each command runs, as V8 counts them. Unlike time, that is the same on each run. */
  async function stepsFor(count) {
    const { url, run } = await scratchDatabase(t)
    const table = (n) =>
      `create table thing_${n} (id integer primary key, a_id integer references thing_${n >> 1}, note text);`
    await run(Array.from({ length: count }, (_, n) => table(n)).join('\n'))
    const cwd = directoryWith(t)
    const steps = []
    for (const option of ['--relay', '--update']) {
      const counts = directoryWith(t)
      const env = { DATABASE_URL: url, NODE_V8_COVERAGE: counts }
      t.match(await spawned(['init', option], { cwd, env }), { code: 0 })
      const { result } = JSON.parse(readFileSync(join(counts, readdirSync(counts)[0]), 'utf8'))
      const ranges = result
        .filter(({ url }) => /\/dist\/lib\/|\/yaml\/dist\/visit/.test(url))
        .flatMap(({ functions }) => functions.flatMap((entry) => entry.ranges))
      steps.push(ranges.reduce((sum, range) => sum + range.count, 0))
    }
    return steps
  }
  const [few, many] = [await stepsFor(25), await stepsFor(200)]
  for (const [place, steps] of many.entries())
    t.ok(steps < 9 * few[place], `${few[place]}, then ${steps}`)
})
