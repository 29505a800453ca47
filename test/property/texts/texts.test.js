// The database makes no difference to this file.
import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import { GraphQLError, Kind, parse, print, specifiedRules, validate } from 'graphql'
import { stringify } from 'yaml'
import { takeApart } from '../../../dist/plugins/mercurius/shapes/shape.js'
import { allSpecifiedRules } from '../../../dist/plugins/mercurius/shapes/specified-rules.js'
import { FilledTemplate } from '../../../dist/plugins/mercurius/shapes/template.js'
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'
import { drawFamily, sdl } from './families.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=1000 npm test -- property/texts
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 12)
const TEXTS_PER_FAMILY = 10
const random = createRandom(seed)
const { int, chance, pick, times } = random

const database = await scratchDatabase(t)
const common = 'uid integer primary key, pid integer, sys_language_uid integer, l10n_parent integer'
await database.run(`
  create table author (${common}, name varchar(9), tenant integer);
  create table book (${common}, title varchar(9), author integer);`)
/** Six originals, and translations of the first three. */
const rowsWith = (more) =>
  times(9, 9, (index) => ({
    uid: index + 1,
    pid: 1,
    sys_language_uid: Number(index > 5),
    l10n_parent: Math.max(0, index - 5),
    ...more(index),
  }))
const word = () => pick(['aa', 'ab', 'ba'])
await database.insert(
  'author',
  rowsWith((index) => ({ name: word(), tenant: index % 2 })),
)
await database.insert(
  'book',
  rowsWith((index) => ({ title: index % 3 === 0 ? null : word(), author: 1 + (index % 6) })),
)

const books = { targetType: 'Book', storageType: 'foreignKey', foreignKeyField: 'author' }
const settings = {
  schemaFiles: ['schema.graphql'],
  strict: true,
  catalogCheckMs: 0,
  typo3: { languages: true },
  tableMapping: { author: 'author', authors: 'author', books: 'book' },
  relations: { Author: { books, shelf: books }, Book: { author: { targetType: 'Author' } } },
  limits: { maxResponseBytes: 1500 },
}

const configWith = (more) =>
  stringify({
    languages: [
      { languageId: 0, base: '/', locale: 'en_US.UTF-8' },
      { languageId: 1, base: '/de/', locale: 'de_DE.UTF-8', fallbackType: 'fallback' },
    ],
    typograph: { ...settings, ...more },
  })

function parseEven(node) {
  if (node.kind !== Kind.INT || node.value % 2) throw new Error(`${print(node)} is not even`)
  return Number(node.value)
}

/** All that a resolver is told of the text. */
const told = (args, { fieldNodes, operation, variableValues, path }) =>
  JSON.stringify([args, fieldNodes[0].loc.start, operation.name.value, variableValues, path.key])

const site = (mercurius) => ({
  db: database.db,
  sdl,
  config: configWith(),
  mercurius: { resolvers: { Even: { parseLiteral: parseEven } }, ...mercurius },
  extend({ resolvers }) {
    resolvers.register('echo', (args, _context, info) => told(args, info))
    resolvers.register('Author.greeting', (_row, args, _context, info) => told(args, info), {
      needs: ['name'],
    })
  },
})

/** Holds each text's response against the interpreter's. */
async function compareFamilies(t, options, drawHeaders = () => ({})) {
  const api = await startApp(t, options)
  const interpreter = await api.interpreter()
  const adoptions = t.capture(
    FilledTemplate.prototype,
    'adoptPlans',
    FilledTemplate.prototype.adoptPlans,
  )
  const counts = { shared: 0, sharedWithErrors: 0, refused: 0 }
  for (let run = 0; run < runs; run++) {
    const family = drawFamily(random)
    for (let member = 0; member < TEXTS_PER_FAMILY; member++) {
      const { query, variables, operationName } = family()
      const request = [query, variables, { operationName, headers: drawHeaders() }]
      const [found, expected] = [await api.send(...request), await interpreter.send(...request)]
      const shown = `${JSON.stringify(request.slice(1))}\n${query}\n`
      assert.equal(
        shown + JSON.stringify(found, null, 1),
        shown + JSON.stringify(expected, null, 1),
      )
      const isShared = adoptions().some(({ returned }) => returned)
      if (isShared) counts[found.errors ? 'sharedWithErrors' : 'shared']++
      if (!('data' in found)) counts.refused++
    }
    api.logs.length = interpreter.logs.length = 0
  }
  const { shared, sharedWithErrors, refused } = counts
  t.ok(shared > runs, `${shared} texts were answered by the plans of their shape`)
  t.ok(sharedWithErrors > runs / 4, `${sharedWithErrors} more had errors from there`)
  t.ok(refused > runs / 2, `${refused} were refused`)
}

t.test(`texts of one shape get the interpreter's responses, in each language (seed ${seed})`, (t) =>
  compareFamilies(t, site()),
)

t.test(`and so they do under roles (seed ${seed})`, (t) => {
  const access = {
    anonymous: { Author: { read: { fields: ['uid', 'name', 'books'] } }, Book: { read: true } },
    member: { Author: { read: { where: { tenant: '$tenant' } } }, Book: { read: true } },
    admin: true,
  }
  const config = configWith({ access })
  const identify = ({ headers: { role, tenant } }) => role && { role, tenant }
  return compareFamilies(t, { ...site(), config, identify }, () =>
    chance(0.2) ? {} : { role: pick(['member', 'admin']), tenant: int(0, 1) },
  )
})

t.test(`and under hooks and rules that judge the text itself (seed ${seed})`, (t) => {
  const noSix = (context) => ({
    IntValue(node) {
      if (node.value === '6' && node.loc.start % 3 === 0)
        context.reportError(new GraphQLError('No six', { nodes: node }))
    },
  })
  const options = site({ validationRules: [noSix], queryDepth: 5 })
  function extend(typograph, { graphql }) {
    options.extend(typograph)
    graphql.addHook(
      'preParsing',
      async (_schema, source, context) => void (context.seen = [source]),
    )
    for (const name of ['preValidation', 'preExecution'])
      graphql.addHook(name, async (_schema, document, { seen }) => void seen.push(print(document)))
    graphql.addHook('preExecution', async (_schema, { definitions }, { seen }, variables) => {
      seen.push(variables)
      // In place, and after validation.
      const [first] = definitions[0].selectionSet.selections
      if (first.alias?.value.endsWith('1')) first.alias = { kind: Kind.NAME, value: 'renamed' }
      if (first.name?.value === 'author' && first.arguments[0].value.value === '1')
        first.selectionSet = parse('{ name }').definitions[0].selectionSet
    })
    graphql.addHook(
      'onResolution',
      async (execution, { seen }) =>
        void (execution.extensions = { seen: hash('sha1', JSON.stringify(seen)) }),
    )
  }
  return compareFamilies(t, { ...options, extend })
})

t.test(`the specified rules find as one what they find apart (seed ${seed})`, async (t) => {
  const { schema } = (await startApp(t, site())).app.graphql
  const WORDS = ['uid', 'books', 'Book', 'Int', 'F0', 'v0', 'skip', 'query', 'mutation', '__schema']
  const messages = new Set()
  for (let run = 0; run < 15 * runs; run++) {
    const { query } = drawFamily(random)()
    const spoilt = query.replace(/\b[a-z]\w*/gi, (name) => (chance(0.05) ? pick(WORDS) : name))
    let document
    try {
      document = parse(spoilt + pick(['', '', '', ' { uid }', ' type A { a: Int }']))
    } catch {
      continue
    }
    const [found, expected] = [[allSpecifiedRules(takeApart(document)?.shape)], specifiedRules].map(
      (rules) => validate(schema, document, rules),
    )
    assert.equal(JSON.stringify(found), JSON.stringify(expected), spoilt)
    for (const { message } of found) messages.add(message.replace(/".*/, ''))
  }
  t.ok(messages.size > 10, `${messages.size} kinds of error`)
})
