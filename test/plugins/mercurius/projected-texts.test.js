// The database makes no difference to this file.
import { buildSchema, parse, visit } from 'graphql'
import { ProjectedTexts } from '../../../dist/plugins/mercurius/projected-texts.js'
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

const portal = await createPortal(await scratchDatabase(t))
const QUERY = 'query One($uid: Int!) { discipline(uid: $uid) { name } }'
const LATIN = { discipline: { name: 'Latin' } }

/** An app that has seen `QUERY` often. `wasDirect` tells whether the last call went round Mercurius. */
async function start(t, site = portal) {
  const api = await startApp(t, site)
  const runs = t.capture(ProjectedTexts.prototype, 'run', ProjectedTexts.prototype.run)
  for (let run = 0; run < 4; run++) await api.send(QUERY, { uid: 2 })
  return { ...api, wasDirect: () => runs().at(-1).returned !== undefined }
}

t.test('a projected text goes round Mercurius, and its mistakes are answered alike', async (t) => {
  const { send, interpreter, wasDirect } = await start(t)
  for (const [isDirect, ...request] of [
    [true, { uid: 1 }, { operationName: 'One' }],
    [true, { uid: 'x' }],
    [false, { uid: 1 }, { operationName: 'Other' }],
    [true, undefined],
  ]) {
    const { data, errors } = await send(QUERY, ...request)
    t.equal(wasDirect(), isDirect)
    const expected = await (await interpreter()).send(QUERY, ...request)
    t.same([data ?? null, errors], [expected.data ?? null, expected.errors])
  }
})

t.test('hooks after execution get objects that they may change and keep', async (t) => {
  const kept = []
  const { send, wasDirect } = await start(t, {
    ...portal,
    mercurius: {
      additionalRouteOptions: {
        preSerialization: async (_request, _reply, result) => (kept.push(result), result),
      },
    },
    extend: (_, app) =>
      app.graphql.addHook('onResolution', async ({ data }) => void (data.discipline.name += '!')),
  })
  const expected = { discipline: { name: 'Latin!' } }
  t.same([(await send(QUERY, { uid: 2 })).data, wasDirect()], [expected, true])
  t.strictSame(kept.at(-1).data.discipline, expected.discipline)
})

for (const name of ['preParsing', 'preExecution']) {
  t.test(`a ${name} hook that is added later sees each call`, async (t) => {
    const { app, send } = await start(t)
    let calls = 0
    app.graphql.addHook(name, async () => void calls++)
    for (let run = 0; run < 3; run++) t.same((await send(QUERY, { uid: 2 })).data, LATIN)
    t.equal(calls, 3)
  })
}

t.test('a text is validated again when the schema is replaced', async (t) => {
  const { app, send } = await start(t)
  app.graphql.replaceSchema(buildSchema('type Query { other: Int }'))
  t.match((await send(QUERY, { uid: 2 })).errors, [{ message: /Cannot query field "discipline"/ }])
})

t.test('a syntax tree that the host has changed is not taken for its text', async (t) => {
  const { app, send } = await start(t)
  const changed = visit(parse(QUERY), {
    Name: (node) => (node.value === 'name' ? { ...node, value: 'uid' } : undefined),
  })
  for (let run = 0; run < 4; run++) await app.graphql(changed, {}, { uid: 2 })
  t.same((await send(QUERY, { uid: 2 })).data, LATIN)
})

t.test('a text whose variables can ask for an executor is still compiled', async (t) => {
  const { send } = await start(t, {
    ...extendPortal(portal, 'extend type Query { isCompiled: Boolean }'),
    // Only graphql-js puts a type on the path.
    extend: ({ resolvers }) =>
      resolvers.register('isCompiled', (_args, _context, { path }) => !('typename' in path)),
  })
  const query = 'query ($on: Boolean!) { discipline(uid: 2) { name } isCompiled @include(if: $on) }'
  let answer
  for (let run = 0; run < 12; run++) answer = await send(query, { on: run % 3 === 2 })
  t.same(answer.data, { ...LATIN, isCompiled: true })
})
