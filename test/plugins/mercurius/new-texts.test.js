// The database makes no difference to this file.
import { PlanBuilder } from '../../../dist/lib/plan/build-plan.js'
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

// `test/property/texts` holds the responses to new texts against the interpreter. Here is what they cost and keep.

const portal = await createPortal(await scratchDatabase(t))
const sdl = `
  extend type Query { engine: String  sum(of: Pair): Int }
  directive @note(text: String) on VARIABLE_DEFINITION
  input Pair { a: Int  b: Int }
  input TaxonomyInput { uid: Int!  name: String }
  type Mutation { createTaxonomy(input: TaxonomyInput!): Taxonomy }`
const site = {
  ...extendPortal(portal, sdl, {
    mutationMapping: { createTaxonomy: { type: 'Taxonomy', action: 'create' } },
  }),
  authorize: () => true,
  extend({ resolvers }) {
    // Only graphql-js puts a type on the path.
    resolvers.register('engine', (_args, _context, { path }) =>
      'typename' in path ? 'interpreted' : 'compiled',
    )
    resolvers.register('sum', ({ of }) => of.a + of.b)
  },
}
const api = await startApp(t, site)

const watchPlanning = (t) => t.capture(PlanBuilder.prototype, 'plan', PlanBuilder.prototype.plan)
const messageOf = async (query) => (await api.send(query)).errors?.[0].message

t.test('texts that differ in literals, aliases, names and spacing share a plan', async (t) => {
  const text = (n, uid, name) =>
    `query Q${n} { one${n}: expert(uid: ${uid}) { ${' '.repeat(n)} all${n}: disciplines(name: "${name}") { uid } } } # ${n}`
  for (const n of [1, 2, 3]) await api.send(text(n, 2, 'Latin'))
  const plans = watchPlanning(t)
  t.same((await api.send(text(4, 1, 'Optics'))).data, { one4: { all4: [{ uid: 4 }] } })
  t.same((await api.send(text(5, 5, 'Physics'))).data, { one5: { all5: [{ uid: 1 }] } })
  t.equal(plans().length, 0)
})

t.test('the same fields in another order share a statement', async (t) => {
  await api.send('{ discipline(uid: 4) { name parent { uid name } uid taxonomy { name } } }')
  const { statements } = api
  const { data } = await api.send(
    '{ discipline(uid: 4) { taxonomy { name } uid parent { name uid } name } }',
  )
  t.same(api.statements, statements)
  t.equal(
    JSON.stringify(data.discipline),
    '{"taxonomy":{"name":"Sciences"},"uid":4,"parent":{"name":"Geology","uid":3},"name":"Optics"}',
  )
})

t.test('texts that come once do not evict one that is repeated', async (t) => {
  const small = await startApp(t, { ...site, mercurius: { cache: 2 } })
  const engine = async () => (await small.send('{ engine }')).data.engine
  t.same(
    [await engine(), await engine(), await engine()],
    ['interpreted', 'interpreted', 'compiled'],
  )
  for (let n = 0; n < 10; n++) await small.send(`{ expert(uid: ${n}) { uid } }`)
  t.equal(await engine(), 'compiled')
})

t.test('fields that merge in one text may conflict in the next', async (t) => {
  for (const n of [1, 2, 3])
    t.equal(await messageOf(`{ sum(of: { a: ${n}, b: 0 }) sum(of: { b: 0, a: ${n} }) }`), undefined)
  t.match(await messageOf('{ sum(of: { a: 1, b: 0 }) sum(of: { b: 0, a: 2 }) }'), /conflict/)

  for (const n of [1, 2, 3]) await api.send(`{ expert(uid: ${n}) { year: uid born } }`)
  t.match(await messageOf('{ expert(uid: 4) { born: uid born } }'), /conflict/)
})

t.test('a long alias counts towards maxResponseBytes where a short one has fitted', async (t) => {
  const config = { ...portal.config, limits: { maxResponseBytes: 5000 } }
  const { send } = await startApp(t, { ...portal, config })
  const ask = (alias) => send(`{ experts { ${alias}: uid } }`)
  for (const n of [1, 2, 3, 4]) t.equal((await ask(`short${n}`)).errors, undefined)
  t.match((await ask('long'.repeat(200))).errors, [{ extensions: { limit: 'maxResponseBytes' } }])
})

t.test("an error for a relation's argument quotes the client's text", async (t) => {
  const sdl = portal.sdl.replace('disciplines(name: String)', 'disciplines(uid: [Int!])')
  const { send } = await startApp(t, { ...portal, sdl })
  const text = (uid) => `query ($n: Int = 1) { experts { disciplines(uid: [${uid}, $n]) { uid } } }`
  for (const uid of [1, 2, 3, 4]) t.equal((await send(text(uid))).errors, undefined)
  t.match((await send(text(5), { n: null })).errors, [
    { message: 'Argument "uid" has invalid value [5, $n].' },
  ])
})

t.test('a literal where no variable may stand is no trouble', async (t) => {
  for (const uid of [1, 2, 3]) {
    const query = `query ($uid: ID = ${uid} @note(text: "${uid}")) { expert(uid: $uid) { uid } }`
    t.same((await api.send(query)).data, { expert: { uid } })
  }
})

t.test('a long name is not copied for each literal below it', async (t) => {
  const items = Array.from({ length: 4000 }, (_, n) => n)
  const query = `query ($n: Int) { sum(${'a'.repeat(900_000)}: [${items} $n]) }`
  t.match(await messageOf(query), /^Unknown argument/)
})

t.test('a mutation of a known shape writes its own input, or is refused for it', async (t) => {
  const create = (input) => `mutation { createTaxonomy(input: { ${input} }) { uid name } }`
  for (const uid of [11, 12, 13])
    t.same((await api.send(create(`uid: ${uid}, name: "T${uid}"`))).data, {
      createTaxonomy: { uid, name: `T${uid}` },
    })
  t.match(await messageOf(create('uid: 14, title: "T"')), /"title" is not defined/)
  t.match(await messageOf(create('uid: 14, uid: 15')), /only one input field named "uid"/)
  t.match(await messageOf(create('name: "T"')), /"TaxonomyInput.uid" of required type/)
})

t.test('a shape is validated again when the schema has changed', async (t) => {
  const { app, send } = await startApp(t, site)
  const ask = (uid) => send(`{ expert(uid: ${uid}) { born } }`)
  for (const uid of [1, 2, 3]) t.equal((await ask(uid)).errors, undefined)
  delete app.graphql.schema.getType('Expert').getFields().born
  app.graphql.replaceSchema(app.graphql.schema)
  t.match((await ask(4)).errors, [{ message: /Cannot query field "born"/ }])
})

t.test("a function on Mercurius's root value answers a text each time that it comes", async (t) => {
  const rooted = await startApp(t, {
    ...portal,
    extend(_, { graphql }) {
      graphql.extendSchema('extend type Query { twice(n: Int): Int }')
      graphql.defineResolvers({ twice: ({ n }) => 2 * n })
    },
  })
  t.same(await rooted.data('{ ... on Query { twice(n: 4) } }'), { twice: 8 })
})

t.test("Mercurius's cache may have any size", async (t) => {
  const { data } = await startApp(t, { ...portal, mercurius: { cache: Infinity } })
  t.same(await data('{ expert(uid: 1) { uid } }'), { expert: { uid: 1 } })
})

t.test('what a hook adds to a projected response counts towards its size', async (t) => {
  const { send } = await startApp(t, {
    ...portal,
    config: { ...portal.config, limits: { maxResponseBytes: 5000 } },
    extend: (_, { graphql }) =>
      graphql.addHook('onResolution', async (execution) => {
        execution.extensions = { note: 'n'.repeat(5000) }
      }),
  })
  for (const uid of [1, 2, 3, 4])
    t.match((await send(`{ expert(uid: ${uid}) { uid } }`)).errors, [
      { message: /maxResponseBytes/ },
    ])
})
