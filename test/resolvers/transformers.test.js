import { startApp } from '../support/app.js'
import { scratchDatabase } from '../support/database.js'
import { createPortal, extendPortal } from '../support/portal.js'
import t from '../support/tap.js'

const portal = await createPortal(await scratchDatabase(t))

function start(t, transformer, name = 'mine') {
  const fieldTransforms = { Discipline: { name }, Expert: { familyName: name } }
  const extend = ({ transformers }) => transformers.register('mine', transformer)
  return startApp(t, { ...extendPortal(portal, '', { fieldTransforms }), extend })
}
const shout = (value) => value?.toUpperCase() ?? 'NOBODY'

t.test('a transformer runs at any depth, once for each value', async (t) => {
  const api = await start(t, (value) => `${value}!`)
  t.strictSame(
    await api.data(`{ expertsConnection(first: 1) { edges { node {
      familyName again: familyName givenName
      primaryDiscipline { name taxonomy { name featured { name } } }
    } } } }`),
    {
      expertsConnection: {
        edges: [
          {
            node: {
              familyName: 'Ärger!',
              again: 'Ärger!',
              givenName: 'Ada',
              primaryDiscipline: {
                name: 'Physics!',
                taxonomy: {
                  name: 'Sciences',
                  featured: [{ name: 'Geology!' }, { name: 'Physics!' }],
                },
              },
            },
          },
        ],
      },
    },
  )
})

t.test('it may be async, and gets the database and the request', async (t) => {
  const api = await start(t, async (value, { db, request }) => {
    const { name } = await db
      .selectFrom('taxonomy')
      .select('name')
      .where('uid', '=', 3)
      .executeTakeFirst()
    return `${value} ${name} ${request.headers['x-mark']}`
  })
  const data = await api.data(
    '{ discipline(uid: 2) { name } }',
    {},
    { headers: { 'x-mark': 'here' } },
  )
  t.same(data, { discipline: { name: 'Latin Arts here' } })
})

t.test('it gets null too, while filters and sortBy see the stored value', async (t) => {
  const api = await start(t, shout)
  const { experts } = await api.data('{ experts(born: 1970, sortBy: "familyName") { familyName } }')
  t.same(
    experts.map(({ familyName }) => familyName),
    ['NOBODY', 'BAUM 9', 'ZORN'],
  )
})

t.test('an unknown name warns and leaves the raw value', async (t) => {
  const api = await start(t, shout, 'mien')
  t.same(await api.data('{ discipline(uid: 2) { name } }'), { discipline: { name: 'Latin' } })
  t.match(
    api.logged('warn')[0],
    /config\.yaml:\d+: typograph\.fieldTransforms\.Discipline\.name: There is no transformer "mien".*"mine"/,
  )
})

for (const [kind, wrap] of [
  ['throws', (fn) => fn],
  ['rejects', (fn) => async (value) => fn(value)],
]) {
  t.test(`one that ${kind} logs an error and leaves that raw value`, async (t) => {
    const api = await start(
      t,
      wrap((value) => {
        if (value === 'Latin') throw new Error('No Latin')
        return shout(value)
      }),
    )
    const { disciplines } = await api.data('{ disciplines { name } }')
    t.same(disciplines.slice(1, 3), [{ name: 'PHYSICS' }, { name: 'Latin' }])
    t.match(
      api.logs.find(({ level }) => level === 50),
      {
        msg: 'The transformer "mine" failed on Discipline.name',
        err: { message: 'No Latin' },
      },
    )
  })
}

t.test('with no request attached, queries work and transforms are skipped', async (t) => {
  const { app } = await start(t, shout)
  for (let run = 0; run < 3; run++) {
    t.same(await app.graphql('{ expert(uid: 2) { familyName disciplines { name } } }'), {
      data: { expert: { familyName: 'Zorn', disciplines: [{ name: 'Latin' }] } },
    })
  }
})
