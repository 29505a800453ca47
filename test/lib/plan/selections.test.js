import { startApp, uids } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import { statementsOf } from '../../support/nesting.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const portal = await createPortal(database)
const api = await startApp(t, portal)

t.test('one relation under two aliases gives independent results', async (t) => {
  const { expert } = await api.data(`{ expert(uid: 1) {
    a: disciplines(name: "Optics") { uid }
    b: disciplines(name: "Physics") { name }
    c: disciplines { uid }
    d: disciplines { taxonomy { name } }
  } }`)
  t.strictSame(expert.a, [{ uid: 4 }])
  t.strictSame(expert.b, [{ name: 'Physics' }])
  t.strictSame(uids(expert.c), [4, 1, 3])
  t.strictSame(expert.d[0], { taxonomy: { name: 'Sciences' } })
})

t.test('so does one key below two aliases of a connection', async (t) => {
  const { page } = await api.data(`{ page: expertsConnection(first: 1) {
    edges { node { disciplines(name: "Optics") { uid } } }
    nodes { disciplines(name: "Physics") { name } }
  } }`)
  t.strictSame(page, {
    edges: [{ node: { disciplines: [{ uid: 4 }] } }],
    nodes: [{ disciplines: [{ name: 'Physics' }] }],
  })
})

t.test('an alias may be the name of another field', async (t) => {
  t.strictSame(
    await api.data(
      '{ expert(uid: 2) { givenName: familyName uid: primaryDiscipline { uid: name } } }',
    ),
    {
      expert: { givenName: 'Zorn', uid: { uid: 'Latin' } },
    },
  )
})

t.test('a field in several fragments is merged', async (t) => {
  t.strictSame(
    await api.data(`{ expert(uid: 2) { ...A ... on Expert { disciplines { name } } } }
      fragment A on Expert { disciplines { uid } }`),
    { expert: { disciplines: [{ uid: 2, name: 'Latin' }] } },
  )
  t.equal(api.statements.length, statementsOf(2))
})

t.test('@skip and @include decide what is fetched', async (t) => {
  const query =
    'query ($on: Boolean!) { expert(uid: 2) { born @skip(if: $on) disciplines @include(if: $on) { uid } } }'
  t.strictSame(await api.data(query, { on: false }), { expert: { born: 1970 } })
  t.equal(api.statements.length, 1)
  t.strictSame(await api.data(query, { on: true }), { expert: { disciplines: [{ uid: 2 }] } })
  t.notMatch(api.statements.join(), /born/)
})

t.test('__typename alone', async (t) => {
  const data = await api.data(`{
    __typename taxonomies { __typename } expertsConnection { __typename }
    expert(uid: 1) { primaryDiscipline { __typename } }
  }`)
  t.equal(data.taxonomies.length, 4)
  t.same(data.expertsConnection, { __typename: 'ExpertConnection' })
  t.same(data.expert, { primaryDiscipline: { __typename: 'Discipline' } })
})

t.test('long names and deep nesting meet no limit of the database', async (t) => {
  const alias = 'a'.repeat(300)
  const depth = 70
  const deep = await startApp(t, extendPortal(portal, '', { limits: { maxDepth: 100 } }))
  const query = `{ discipline(uid: 5) { ${`${alias}: parent { `.repeat(depth)} name ${'}'.repeat(depth)} } }`
  let row = (await deep.data(query)).discipline
  for (let level = 0; level < depth; level++) row = row[alias]
  t.same(row, { name: 'Lost' })
})

t.test('nor do types with hundreds of fields', async (t) => {
  const names = Array.from({ length: 400 }, (_, i) => `f${i}${'x'.repeat(55)}`)
  await database.run(`create table wide (uid integer primary key, twin integer, ${names.map((name, i) => `${name} integer default ${i}`)});
    insert into wide (uid, twin) values (1, 1);`)
  const api = await startApp(t, {
    db: database.db,
    sdl: `type Query { wide: Wide }  type Wide { twin: Wide ${names.map((name) => `${name}: Int`)} }`,
    config: {
      tableMapping: { wide: 'wide' },
      relations: { Wide: { twin: { targetType: 'Wide' } } },
    },
  })
  const { wide } = await api.data(
    `{ wide { ${'...All twin { '.repeat(5)} ...All ${'}'.repeat(5)} } } fragment All on Wide { ${names} }`,
  )
  t.same(
    Object.values(wide.twin.twin.twin.twin.twin),
    names.map((_, i) => i),
  )
})

t.test('a field named like a member of Object is not read from there', async (t) => {
  const api = await startApp(
    t,
    extendPortal(portal, 'extend type Expert { constructor: String  toString: Expert }'),
  )
  t.strictSame(await api.data('{ expert(uid: 1) { constructor toString { uid } } }'), {
    expert: { constructor: null, toString: null },
  })
})
