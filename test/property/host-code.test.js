// The database makes no difference to this file.
import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import { responsePathAsArray } from 'graphql'
import { stringify } from 'yaml'
import { startApp } from '../support/app.js'
import { scratchDatabase } from '../support/database.js'
import t from '../support/tap.js'
import { randomQuery } from './random-query.js'
import { TYPES, config, createRandom, createRows, sdl } from './world.js'

// Holds projections that call computed fields and transformers against graphql-js.
// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=1000 npm test -- property/host-code
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 30)

const random = createRandom(seed)
const database = await scratchDatabase(t)
await createRows(database, random)

const ROOT_FIELD = /(?:one|all|page)(?:Author|Book)\(/g
const COMPUTED = `label(prefix: String = "#", among: [Int!]): String  whole: Int  required: String!
  tags: [String!]  badge: Badge  tally: Int  hosted: String`
const SELECTIONS = [
  'label',
  'short: label(prefix: "", among: [1, 2])',
  'whole',
  'required',
  'tags',
  'badge { text __typename }',
  'hosted',
  'name',
]

/** What the host's code may do in place of returning its value. */
const FAULTS = [
  () => null,
  () => undefined,
  () => assert.fail('Thrown'),
  () => ({ text: [{}] }),
  () => [[{}]],
]
const DELAYS = [async (act) => act(), (act) => setImmediate().then(act)]

async function start(mercurius) {
  const trials = []
  function call(field, uid, value, context, facts) {
    const { salt, faults, delays, calls, contexts } = trials[context.request.headers.trial]
    calls.push(JSON.stringify([field, value, context.language, facts]))
    contexts.add(context)
    // By field and row, so that both apps draw the same.
    const draw = (items, label) => items[crc32(label + salt + field + uid) % (2 * items.length)]
    const act = draw(faults, 'fault') ?? (() => value)
    return draw(delays, 'delay')?.(act) ?? act()
  }
  const described = ({ path, fieldNodes, operation, fragments, ...info }) => [
    responsePathAsArray(path),
    [path.typename, path.prev.typename],
    [...fieldNodes, operation].map(({ loc }) => loc.start),
    Object.keys(fragments),
    { ...info, schema: info.schema === api.app.graphql.schema },
  ]
  const computed = (valueOf) => (row, args, context, info) =>
    call(info.fieldName, row.uid, valueOf(row, args), context, [args, described(info)])

  function extend({ resolvers, transformers }) {
    for (const type of TYPES) {
      const register = (name, needs, valueOf) =>
        resolvers.register(`${type}.${name}`, computed(valueOf), needs && { needs })
      const related = type === 'Author' ? 'books' : 'authors'
      // Changing the arguments must not show in the next call.
      register(
        'label',
        ['uid', 'name'],
        ({ name }, args) => (args.prefix += name + args.among?.pop()),
      )
      register('whole', undefined, ({ score }) => score)
      register('required', ['uid'], ({ uid }) => uid)
      register('tags', ['uid'], ({ uid }) => ['tag', uid])
      register('badge', ['uid', 'name'], ({ name }) => ({ text: `${name}` }))
      register('tally', ['uid', related], (row) => row[related].length)
    }
    transformers.register('mark', (value, context, { row, type, field }) =>
      call('mark', row.uid, `<${value}>`, context, [type, field]),
    )
  }

  const hosted = (row, args, context, info) =>
    computed(({ rank }) => rank)(row, args, api.app.typograph.contextOf(context, info), info)
  const forEachType = (value) => Object.fromEntries(TYPES.map((type) => [type, value]))
  const api = await startApp(t, {
    db: database.db,
    sdl: `${sdl.replaceAll(ROOT_FIELD, '$&language: ID, ')}
      type Badge { text: String! }
      ${TYPES.map((type) => `extend type ${type} { ${COMPUTED} }`).join('\n')}`,
    config: stringify({
      languages: [0, 1].map((languageId) => ({
        languageId,
        base: `/${languageId}/`,
        locale: 'en',
      })),
      typograph: {
        ...config,
        strict: false,
        schemaFiles: ['schema.graphql'],
        typo3: { languages: true },
        fieldTransforms: forEachType({ name: 'mark' }),
        access: {
          admin: true,
          member: forEachType({ read: { where: { rank: { ne: '$rank' } } } }),
        },
      },
    }),
    identify: ({ headers }) => ({ role: headers.role, rank: 2 }),
    mercurius: { ...mercurius, resolvers: forEachType({ hosted }) },
    extend,
  })

  let isProjected
  // Only graphql-js makes objects without a prototype.
  api.app.graphql.addHook('onResolution', async ({ data }) => {
    const [row] = Object.values(data ?? {}).flat()
    isProjected = !!row && Object.getPrototypeOf(row) !== null
  })

  return async ({ query, variables, role, salt }, { faults = [], delays = [] } = {}) => {
    const [calls, contexts] = [[], new Set()]
    const headers = { role, trial: trials.push({ salt, faults, delays, calls, contexts }) - 1 }
    const answer = await api.send(query, variables, { headers })
    api.logs.length = 0
    return { answer, calls: calls.toSorted(), contexts: contexts.size, isProjected }
  }
}

function drawRequest(selections) {
  const { query, variants } = randomQuery(random)
  return {
    // The directive keeps it from graphql-jit.
    query: query
      .replace('{ ', '{ ... @skip(if: true) { none: __typename } ')
      .replaceAll('custom', 'all')
      .replaceAll(/(?<=[^:] )(?:score|rank|name|__typename)(?= {2})/g, () =>
        random.pick(selections),
      )
      .replaceAll(ROOT_FIELD, (field) => `${field}language: ${random.int(0, 1)}, `),
    variables: variants[0],
    role: random.pick(['admin', 'member']),
    salt: random.int(0, 1e9),
  }
}

const [project, interpret] = [await start(), await start({ jit: 0 })]

t.test(`each field is called once, and gives what graphql-js does (seed ${seed})`, async (t) => {
  const counts = { projected: 0, failed: 0 }
  for (let run = 0; run < runs; run++) {
    // graphql-js can leave a rejection unhandled where errors meet promises. So it gets no delays, and `tally`, which
    // waits for a relation, meets no faults.
    const faults = run % 4 === 0 ? [] : random.shuffled(FAULTS).slice(0, random.int(1, 3))
    const request = drawRequest(faults.length > 0 ? SELECTIONS : [...SELECTIONS, 'tally'])
    const [sound, faulty] = [await interpret(request), await interpret(request, { faults })]
    assert.equal(sound.answer.errors, undefined, request.query)

    for (const moods of [{}, {}, { delays: DELAYS }, { faults }, { faults, delays: DELAYS }]) {
      const { answer, calls, contexts, isProjected } = await project(request, moods)
      const expected = (moods.faults ? faulty : sound).answer
      // Of several root fields that each cost the whole result, graphql-js reports the one whose rows came first.
      assert.deepEqual(answer.data && answer, expected.data && expected, request.query)
      assert.deepEqual([calls, contexts], [sound.calls, sound.contexts], request.query)
      if (calls.length > 0 && isProjected) counts.projected++
      if (answer.errors) counts.failed++
    }
  }
  t.ok(counts.projected > runs / 2, `${counts.projected} answers with calls were projected`)
  t.ok(counts.failed > runs / 4, `${counts.failed} had errors`)
})
