// The database makes no difference to this file.
import { __Type, getIntrospectionQuery, graphql } from 'graphql'
import mercuriusAuth from 'mercurius-auth'
import { startApp, writeSite } from '../../support/app.js'
import { server } from '../../support/command.js'
import { scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const sdl = `
  "A directive" directive @tag(names: [String!] = ["a"]) repeatable on FIELD_DEFINITION
  scalar Link @specifiedBy(url: "https://example.org/link")
  enum Mood { CALM  "Old" CROSS @deprecated(reason: "No") }
  interface Named { name: String }
  type Cat implements Named { "Its name" name: String  moods: [[Mood!]]! @tag  old: Link @deprecated }
  union Pet = Cat
  input Sort @oneOf { mood: Mood  name: String @deprecated }
  type Query { pets(sort: Sort, moods: [Mood] = [CALM]): [Pet!]  greeting: String }`
const resolvers = { Query: { greeting: () => 'Hello' } }
const api = await startApp(t, { db: database.db, sdl, mercurius: { resolvers } })

t.test('introspection gives what graphql-js gives', async (t) => {
  const everything = Object.fromEntries(
    [
      'specifiedByUrl',
      'directiveIsRepeatable',
      'schemaDescription',
      'inputValueDeprecation',
      'oneOf',
    ].map((option) => [option, true]),
  )
  for (const [source, variableValues] of [
    [getIntrospectionQuery(everything)],
    [
      '{ __typename  none: __type(name: "Dog") { name }  __proto__: __schema { __proto__: __typename } }',
    ],
    [
      'query ($name: String!, $all: Boolean!) { __type(name: $name) { kind @skip(if: $all) enumValues(includeDeprecated: $all) { name } enumValues(includeDeprecated: $all) { isDeprecated } } }',
      { name: 'Mood', all: true },
    ],
    ['{ greeting  __type(name: "Pet") { possibleTypes { interfaces { name } } } }'],
  ]) {
    const expected = await graphql({ schema: api.app.graphql.schema, source, variableValues })
    const data = await api.data(source, variableValues)
    t.equal(JSON.stringify(data), JSON.stringify(expected.data), source.slice(0, 40))
  }
})

t.test('a default value that cannot be printed is an error with its path', async (t) => {
  const api = await startApp(t, {
    db: database.db,
    sdl: 'scalar Any  type Query { find(by: Any = { a: 1 }): Int }',
  })
  const { errors } = await api.query(
    '{ __type(name: "Query") { fields { args { defaultValue } } } }',
  )
  t.same(errors[0].path, ['__type', 'fields', 0, 'args', 0, 'defaultValue'])
})

const ROOT_FIELDS = '{ __type(name: "Query") { fields { name } } }'
const namesIn = ({ data }) => data.__type.fields.map(({ name }) => name).join()
const guarded = {
  db: database.db,
  sdl: 'directive @auth on FIELD_DEFINITION  type Query { open: Int  secret: Int @auth }',
}

/** Asks as an admin until the text is cached, and then as each of the two in turn. */
async function assertHidesSecret(t, { send }) {
  for (const user of ['admin', 'admin', 'admin', 'guest', 'admin', 'guest'])
    t.equal(
      namesIn(await send(ROOT_FIELDS, {}, { headers: { user } })),
      user === 'admin' ? 'open,secret' : 'open',
    )
}

t.test('each caller sees the schema that a hook has chosen for them', async (t) => {
  const extend = (_, app) =>
    app.register(mercuriusAuth, {
      authDirective: 'auth',
      filterSchema: true,
      applyPolicy: async (_directive, _parent, _args, { reply }) =>
        reply.request.headers.user === 'admin',
    })
  await assertHidesSecret(t, await startApp(t, { ...guarded, extend }))
})

t.test("a host's wrapper of an introspection resolver is given the context", async (t) => {
  const { fields } = __Type.getFields()
  const { resolve } = fields
  t.teardown(() => void (fields.resolve = resolve))
  fields.resolve = (type, args, context) =>
    resolve(type, args).filter(
      ({ name }) => name !== 'secret' || context?.reply.request.headers.user !== 'guest',
    )
  await assertHidesSecret(t, await startApp(t, guarded))
})

t.test('a repeated introspection shows what has been added to the schema since', async (t) => {
  const { app, query } = await startApp(t, guarded)
  await query(ROOT_FIELDS)
  app.graphql.extendSchema('extend type Query { later: Int }')
  t.equal(namesIn(await app.graphql(ROOT_FIELDS)), 'open,secret,later')
})

t.test('a schema that takes half the heap can be introspected', async (t) => {
  const fields = Array.from({ length: 25 }, (_, index) => `field${index}(first: Int): [Int!]!`)
  const types = Array.from({ length: 1000 }, (_, index) => `type Type${index} { ${fields} }`)
  const config = writeSite(t, { sdl: `type Query { a: Int } ${types.join('\n')}` })
  const { query } = await server(t, ['serve', '--config', config], {
    env: { DATABASE_URL: await (await scratchDatabase(t)).handOver() },
    nodeOptions: ['--max-old-space-size=140'],
  })
  const { data } = await query(getIntrospectionQuery())
  t.equal(data.__schema.types.find(({ name }) => name === 'Type999').fields.length, 25)

  const fourTimes = getIntrospectionQuery().replace(
    'types {',
    `${[1, 2, 3].map((n) => `copy${n}: types { ...FullType }`)} types {`,
  )
  t.match((await query(fourTimes)).errors, [{ message: /too large for the server's memory/ }])
})
