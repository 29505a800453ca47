import { PAGE_INFO, connectionTypes, startApp, walk } from '../../support/app.js'
import { LINE_KEYS, createBaskets } from '../../support/baskets.js'
import { scratchDatabase } from '../../support/database.js'
import { statementsOf } from '../../support/nesting.js'
import t from '../../support/tap.js'

const { database, start } = await createBaskets(t, LINE_KEYS['a key of its own'])
await database.run(`
  create index in_order on line (basket_id, shirt_id);
  insert into line (basket_id, shirt_id, buyer) values (1, 1, 7), (1, 2, 7), (1, 3, 7), (1, 3, 7), (1, 4, 7), (1, 4, 8);`)

async function page(api, args) {
  const query = `{ baskets(id: 1) { pages(${args}) { totalCount edges { cursor node { id } } } } }`
  const { totalCount, edges } = (await api.data(query)).baskets[0].pages
  return {
    totalCount,
    ids: edges.map(({ node }) => node.id),
    cursors: edges.map(({ cursor }) => cursor),
  }
}

t.test(
  'a row that is linked once keeps its cursor, and its page takes no further statement',
  async (t) => {
    const api = await start(t)
    const plain = await page(api, 'first: 2')
    t.same(
      [plain.cursors.map(atob), plain.totalCount, api.statements.length],
      [['cursor:1', 'cursor:2'], 6, statementsOf(2)],
    )
    const repeated = await page(api, 'first: 3')
    t.same(
      [repeated.cursors.slice(0, 2), repeated.totalCount, api.statements.length],
      [plain.cursors, 6, statementsOf(2) + 1],
    )
  },
)

t.test('a cursor without a number stands for all links to its row', async (t) => {
  const api = await start(t)
  t.same((await page(api, `after: "${btoa('cursor:3')}"`)).ids, [4, 4])
  t.same((await page(api, `before: "${btoa('cursor:3')}"`)).ids, [1, 2])
})

t.test('a damaged number is an input error', async (t) => {
  const cursor = btoa('keyset:["#key,#link",3,"x"]')
  const { message } = await (
    await start(t)
  ).error(`{ baskets { pages(after: "${cursor}") { nodes { id } } } }`)
  t.equal(message, 'The cursor in "after" is not valid')
})

t.test('an aggregate counts each link', async (t) => {
  const { baskets } = await (await start(t)).data('{ baskets(id: 1) { figures { count } } }')
  t.same(baskets, [{ figures: { count: 6 } }])
})

t.test('a hidden link does not show in the cursor of its twin', async (t) => {
  const buyer = { Basket: true, Shirt: true, Line: { read: { where: { buyer: 7 } } } }
  const api = await start(t, { config: { access: { buyer } }, identify: () => ({ role: 'buyer' }) })
  const { ids, cursors } = await page(api, 'last: 3')
  t.same([ids, atob(cursors[2])], [[3, 3, 4], 'cursor:4'])
})

t.test('removing the link that a cursor marks does not shift the next page', async (t) => {
  const api = await start(t)
  const { cursors } = await page(api, 'first: 3')
  await database.run('delete from line where id = 3')
  t.same((await page(api, `after: "${cursors[2]}"`)).ids, [3, 4, 4])
})

t.test('pages of parents with a key of text or of several columns', async (t) => {
  const database = await scratchDatabase(t)
  await database.run(`
    create table film (studio integer, code varchar(9) unique, primary key (studio, code));
    create table actor (studio integer, id integer, primary key (studio, id));
    create table part (studio integer, film varchar(9), actor integer);
    insert into film values (1, 'é'), (1, 'b');
    insert into actor values (1, 1), (1, 2);
    insert into part values (1, 'é', 1), (1, 'é', 1), (1, 'é', 2), (1, 'é', 2), (1, 'b', 2);`)
  const parts = {
    targetType: 'Actor',
    storageType: 'mmTable',
    mmTable: 'part',
    mmTargetField: ['studio', 'actor'],
  }
  const api = await startApp(t, {
    db: database.db,
    sdl: `
      type Query { films(orderBy: [String!]): [Film!]! }
      type Film { code: String!  byKey(first: Int, after: String): ActorConnection!  byCode(first: Int, after: String): ActorConnection! }
      type Actor { id: Int! }
      ${connectionTypes('Actor')}`,
    config: {
      tableMapping: { films: 'film', Actor: 'actor' },
      relations: {
        Film: {
          byKey: { ...parts, mmSourceField: ['studio', 'film'] },
          byCode: { ...structuredClone(parts), mmSourceField: 'film', mmReferencedField: 'code' },
        },
      },
    },
  })
  for (const field of ['byKey', 'byCode']) {
    const query = `query ($after: String) { films { code page: ${field}(first: 1, after: $after) { nodes { id } ${PAGE_INFO} } } }`
    const read = async (after) =>
      (await api.data(query, { after })).films.find(({ code }) => code === 'é').page
    t.same(
      (await walk(read)).map(({ id }) => id),
      [1, 1, 2, 2],
      field,
    )
  }
})
