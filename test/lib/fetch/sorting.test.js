import { PAGE_INFO, startApp, uids, walk } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const portal = await createPortal(database)
const api = await startApp(t, portal)
const KEY_ORDER = [1, 2, 3, 4, 5, 6, 7]

const sorted = async (from, sortBy) =>
  uids(
    (await from.data('query ($sortBy: String) { experts(sortBy: $sortBy) { uid } }', { sortBy }))
      .experts,
  )
const withSorting = (sorting) => extendPortal(portal, '', { sorting })
const reversed = (a, b) => b.localeCompare(a)

t.test('locale sorts a whole list, by a field that need not be selected', async (t) => {
  // null, Abel, Ärger, Baum 9, Baum 10, Zorn, Zorn
  t.same(await sorted(api, 'familyName'), [4, 3, 1, 7, 6, 2, 5])
})

t.test('sorting.locale chooses the language', async (t) => {
  const swedish = await startApp(t, withSorting({ comparator: 'locale', locale: 'sv_SE.UTF-8' }))
  t.same(await sorted(swedish, 'familyName'), [4, 3, 7, 6, 2, 5, 1])
  const unknown = await startApp(t, withSorting({ comparator: 'locale', locale: 'not a locale' }))
  t.match(unknown.logged('warn'), [/There is no locale "not a locale"/])
})

t.test('locale sorts numbers by their value', async (t) => {
  await database.run(`
    create table reading (uid integer primary key, value double precision);
    insert into reading values (1, 1.5), (2, -1), (3, 1.25), (4, -10), (5, null);`)
  const sdl =
    'extend type Query { readings(sortBy: String): [Reading] }  type Reading { uid: Int  value: Float }'
  const api = await startApp(
    t,
    extendPortal(portal, sdl, { tableMapping: { readings: 'reading' } }),
  )
  t.same(uids((await api.data('{ readings(sortBy: "value") { uid } }')).readings), [5, 4, 2, 3, 1])
})

t.test("anything but the type's own scalar fields is skipped", async (t) => {
  for (const name of [
    'nonsense',
    'family_name',
    'primaryDiscipline',
    'disciplines',
    'constructor',
    '',
    null,
  ]) {
    t.same(await sorted(api, name), KEY_ORDER, String(name))
  }
})

t.test('a connection is sorted within the page, and its pages join up', async (t) => {
  const query = `query ($first: Int, $after: String, $last: Int, $before: String) {
    page: expertsConnection(sortBy: "familyName", first: $first, after: $after, last: $last, before: $before) {
      nodes { uid } edges { cursor node { uid } } ${PAGE_INFO}
    }
  }`
  const read = async (variables) => (await api.data(query, variables)).page
  const { edges, pageInfo } = await read({ first: 3 })
  t.same(
    edges.map(({ cursor }) => atob(cursor)),
    ['cursor:3', 'cursor:1', 'cursor:2'],
  )
  t.same([atob(pageInfo.startCursor), atob(pageInfo.endCursor)], ['cursor:1', 'cursor:3'])
  t.same(uids(await walk((after) => read({ first: 3, after }))), [3, 1, 2, 4, 6, 5, 7])
  t.same(uids(await walk((before) => read({ last: 3, before }), 'backward')), [1, 4, 3, 2, 7, 6, 5])
})

t.test(
  'the last registered comparator is active, unless the configuration names one',
  async (t) => {
    const extend = ({ comparators }) => {
      comparators.register('level', () => 0)
      comparators.register('reversed', reversed)
    }
    t.same(
      await sorted(await startApp(t, { ...withSorting({}), extend }), 'givenName'),
      KEY_ORDER.toReversed(),
    )
    t.same(
      await sorted(
        await startApp(t, { ...withSorting({ comparator: 'level' }), extend }),
        'familyName',
      ),
      KEY_ORDER,
    )
  },
)

t.test('a comparator gets text', async (t) => {
  const seen = new Set()
  const extend = ({ comparators }) => comparators.register('spy', (a, b) => (seen.add(a).add(b), 0))
  await sorted(await startApp(t, { ...withSorting({}), extend }), 'born')
  t.strictSame([...seen].sort(), ['', '1960', '1970', '1980'])
})

t.test('without a comparator there is no sorting, and a warning says how to get it', async (t) => {
  const api = await startApp(t, withSorting({}))
  t.same(await sorted(api, 'familyName'), KEY_ORDER)
  t.equal(api.logged('warn').length, 1)
  t.match(api.logged('warn'), [/schema\.graphql:3: sortBy does nothing.*comparator: locale/])

  const misspelt = await startApp(t, withSorting({ comparator: 'locael' }))
  t.match(misspelt.logged('warn'), [/no comparator "locael".*Did you mean "locale"/])
})
