import { command } from '../../support/command.js'
import { needsServer, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import { createPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await createPortal(database)
const env = { DATABASE_URL: await database.handOver() }
const check = (t, yaml, sdl, ...args) => {
  const plugin = "export default async (app) => app.typograph.resolvers.register('stats', () => 1)"
  const cwd = directoryWith(t, {
    'a.yaml': `typograph:\n  schemaFiles: [a.graphql]\n${yaml}`,
    'a.graphql': sdl,
    'stats.mjs': plugin,
  })
  return command(['check', '--config', 'a.yaml', ...args], { cwd, env })
}
const lines = ({ output }) => output.trimEnd().split('\n')

t.test('every mismatch is reported in one run', async (t) => {
  const result = await check(
    t,
    `  tableMapping: { experts: expert, lost: disciplin }
  pagination: { maxLimit: many }
  fieldTransforms: { Expert: { uid: typolink } }
  tables: { expert: { behaviors: { enableField: true } } }`,
    `type Query { experts(orderBy: Order): [Expert]  lost: [Expert] }
enum Order { UUID_ASC }
type Expert { uid: Int
  givenNam: String
  born: [Int] }`,
  )
  t.equal(result.code, 1)
  t.match(lines(result), [
    /^a\.graphql:2: Order\.UUID_ASC names no field of Expert. Did you mean "uid"/,
    /^a\.graphql:4: Expert\.givenNam .* Did you mean "given_name"/,
    /^a\.graphql:5: Expert\.born: The column "born" .* does not fit the type \[Int\]/,
    /^a\.yaml:3: .* Did you mean "discipline"/,
    /^a\.yaml:4: .*Expected a whole number/,
    /^a\.yaml:5: .* Did you mean "typolinks"/,
    /^a\.yaml:6: .* Did you mean "enableFields"/,
    '7 problems',
  ])
})

t.test('so are stored values that a field cannot serve', async (t) => {
  const sdl =
    'type Query { experts: [Expert] }\ntype Expert { uid: Int!\n born: Int!\n givenName: Int }'
  t.match(lines(await check(t, '  tableMapping: { experts: expert }', sdl)), [
    /^a\.graphql:3: Expert\.born: The column "born" holds NULL/,
    /^a\.graphql:4: Expert\.givenName: .* Int cannot represent/,
    '2 problems',
  ])
})

t.test('and arguments that do not suit their columns', async (t) => {
  const sdl =
    'type Query { experts(givenName: IntFilter,\n orderBy: Int): [Expert] }  type Expert { uid: Int }'
  t.match(lines(await check(t, '  tableMapping: { experts: expert }', sdl)), [
    /"given_name" .* cannot be compared with Int/,
    /orderBy must take String or an enum/,
    '2 problems',
  ])
})

t.test('broken SDL is reported with what was found before it', async (t) => {
  const result = await check(t, '  stict: true', 'type Query { a: Strng  b: Itn }')
  t.match(lines(result), [/"Strng"/, /"Itn"/, /"stict"/, '3 problems', /check again/])
})

t.test('a missing index is advice, with a statement that works', async (t) => {
  const run = () =>
    check(
      t,
      '  tableMapping: { experts: expert }\n  relations: { Expert: { kin: { targetType: Expert, storageType: foreignKey, foreignKeyField: family_name } } }',
      'type Query { experts: [Expert]  stats: Int }  type Expert { kin: [Expert] }',
      '--plugin',
      'stats.mjs',
    )
  const result = await run()
  t.match(result, {
    code: 0,
    output: /^Advice: a\.yaml:4: .*expert\.family_name:\n {2}CREATE INDEX .*;\na\.yaml fits/,
  })
  await t.test('and then is gone', needsServer, async (t) => {
    await database.run(lines(result)[1])
    t.same(lines(await run()), ['a.yaml fits its schema and the database'])
  })
})
