// The database makes no difference to this file.
import { join } from 'node:path'
import { startApp, startError, withoutDirectory } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const portal = await createPortal(database)
const { db } = portal

const SDL =
  '"Größe"\ntype Query {\n  experts: [Expert]\n}\n\ntype Expert {\n  givenName: String\n}\n'
const YAML =
  '# Größe\nbase: /\ntypograph:\n  schemaFiles:\n    - schema.graphql\n  tableMapping:\n    experts: expert\n'
const warnings = (api) => api.logged('warn').map(withoutDirectory)

const ENCODINGS = {
  'a byte-order mark': (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'no final newline': (text) => text.trimEnd(),
  'UTF-16LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'UTF-16 without a mark': (text) => Buffer.from(text, 'utf16le'),
}
for (const [name, encode] of Object.entries(ENCODINGS)) {
  t.test(`files with ${name} load like clean ones`, async (t) => {
    const directory = directoryWith(t, {
      'config.yaml': encode(
        YAML.replace('- schema.graphql', '- schema.graphql\n    - more.graphql'),
      ),
      'schema.graphql': encode(`${SDL}# the end`),
      'more.graphql': encode('extend type Expert { born: Int }\n'),
    })
    const api = await startApp(t, { db, configFile: join(directory, 'config.yaml') })
    const data = await api.data(
      '{ __type(name: "Query") { description } experts { givenName born } }',
    )
    t.same([data.__type.description, data.experts[0]], ['Größe', { givenName: 'Ada', born: 1980 }])
  })
}

t.test('what stops the start names its file, line and cause', async (t) => {
  const failure = (config, sdl = SDL) => startError(t, { db, sdl, config })
  t.match(
    await failure(YAML, SDL.replace('givenName:', 'givenName')),
    /^schema\.graphql:7: Syntax Error/,
  )
  t.match(
    await failure(YAML, SDL.replace('String', 'Strng')),
    /^schema\.graphql:7: Unknown type "Strng". Did you mean "String"/,
  )
  t.match(
    await failure(YAML, `${SDL}type Expert { a: Int }`),
    /^schema\.graphql:9: There can be only one type named "Expert"/,
  )
  t.match(
    await failure(YAML, `${SDL}\ntype Empty`),
    /^schema\.graphql:10: Type Empty must define one or more fields/,
  )
  t.match(
    await failure(YAML, Buffer.from(SDL, 'latin1')),
    /schema\.graphql:1: This line is not valid UTF-8/,
  )
  t.match(await failure(`${YAML}  tableMapping: {}\n`), /^config\.yaml:8: Map keys must be unique/)
  t.match(await failure(`${YAML}\tstrict: true\n`), /^config\.yaml:8: Tabs are not allowed/)
  t.equal(
    await failure(`${YAML}  pagination:\n    maxLimit: many\n  strict: [1]\n`),
    'config.yaml:9: typograph.pagination.maxLimit: Expected a whole number, but found "many"\n' +
      'config.yaml:10: typograph.strict: Expected true or false, but found a list',
  )
  t.equal(
    await failure(YAML.replace('schema.graphql', 'lost.graphql')),
    'config.yaml:5: typograph.schemaFiles.0: Cannot read lost.graphql: there is no such file',
  )
  t.equal(
    await failure(YAML.replace('typograph', 'typograf')),
    'config.yaml: There is no top-level "typograph" key, only "typograf"',
  )
  t.match(await failure(''), /There is no top-level "typograph" key/)
  t.match(
    await failure('typograph:\n  tableMapping:\n'),
    /config\.yaml:1: typograph: The key "schemaFiles" is missing/,
  )
})

t.test('what a web page or a chat leaves in a file is named', async (t) => {
  const failure = (config, sdl = SDL) => startError(t, { db, sdl, config })
  const noBreak = 'This line has a no-break space (U+00A0). Replace it with a plain space'
  const fence = 'This line is a Markdown fence. Remove it'
  t.equal(
    await failure(YAML.replaceAll('    ', '\t')),
    'config.yaml:5: Tabs are not allowed as indentation. Replace the tab in this line with spaces. Line 7 has the same',
  )
  t.equal(
    await failure(YAML.replace('  tableMapping', '\u00a0\u00a0tableMapping')),
    `config.yaml:6: ${noBreak}`,
    'although YAML takes that line for a key at the top level',
  )
  t.equal(await failure(YAML.replace('experts: ', 'experts:\u00a0')), `config.yaml:7: ${noBreak}`)
  t.equal(await failure(YAML.replace('- s', '-\u00a0s')), `config.yaml:5: ${noBreak}`)
  t.match(
    await failure(`${YAML.replace(/expert\n$/, 'expert\u00a0\n')}  strict: true\n`),
    /^config\.yaml:7: .*no table.*there is a no-break space/,
  )
  t.equal(
    await failure(`\`\`\`yaml\n${YAML}\`\`\`\n`),
    `config.yaml:1: ${fence}. Line 9 has the same`,
  )
  t.equal(await failure(YAML, `\`\`\`graphql\n${SDL}\`\`\``), `schema.graphql:1: ${fence}`)
  t.equal(
    await failure(YAML, SDL.replace('  givenName', '\u00a0 givenName')),
    `schema.graphql:7: ${noBreak}`,
  )

  const note = 'note: |\n  ```\n  \ta\n  \u00a0b: c\ntitle: a\u00a0b\n'
  const { app } = await startApp(t, { db, sdl: SDL, config: note + YAML })
  t.has(app.typograph.siteConfig, { note: '```\n\ta\n\u00a0b: c\n', title: 'a\u00a0b' })
})

t.test('nothing that guards rows fails open', async (t) => {
  const failure = (lines) => startError(t, { db, sdl: SDL, config: YAML + lines })
  t.match(
    await failure('  tables:\n    expert:\n      behaviors: { tenant: true }'),
    /^config\.yaml:10: .*There is no behavior "tenant"/,
  )
  t.match(
    await failure('  tables:\n    expret:\n      behaviors: { tenant: true }'),
    /no table "expret". Did you mean "expert"/,
  )
  t.match(
    await failure('  tables:\n    expert:\n      behaviours: { tenant: true }'),
    /Unknown key "behaviours". Did you mean "behaviors"/,
  )
  t.match(
    await failure('  table:\n    expert:\n      behaviors: { tenant: true }'),
    /Unknown key "table". Did you mean "tables"/,
  )
  t.match(
    await failure('  tables:\n    expert:\n      behaviors:\n        tenant:'),
    /Expected true or false or a map, but found null/,
  )
})

const BROKEN = {
  db,
  sdl: `type Query { taxonomies: [Taxonomy]  disciplines: [Discipline]  experts(nmae: String): [Expert]  lost: [Expert] }
type Taxonomy { uid: Int
  disciplines: [Discipline]
  a: [Discipline]  b: Other  c: [Discipline]  d: Discipline  e: [Discipline]  f: [Discipline] }
type Discipline { name: String }
type Expert { givenNmae: String  disciplines: [Discipline] }
type Other { name: String }`,
  config: `typograph:
  schemaFiles: [schema.graphql]
  tableMapping: { taxonomies: taxonomy, disciplines: discipline, experts: expert, lost: exprt, expets: expert }
  relations:
    Taxonomy:
      a: { storageType: commaSeparated }
      b: { targetType: Other }
      c: { targetType: Discipline, storageType: foreignKey }
      d: { targetType: Discipline, sourceField: featurd }
      e: { targetType: Discipline, storageType: mmtable }
      f: { targetType: Discipline, storageType: commaSeparated, sourceFeld: featured }
    Expert:
      disciplines: { targetType: Discipline, storageType: mmTable }
      disciplins: { targetType: Discipline }
    Exprt: {}
  paginaton: {}
`,
}

t.test('one mistake costs one field, and is logged once at start-up', async (t) => {
  const api = await startApp(t, BROKEN)
  const data = await api.data(`{
    taxonomies { uid disciplines { name } a { name } b { name } c { name } d { name } e { name } f { name } }
    experts { givenNmae disciplines { name } } lost { givenNmae }
  }`)
  t.strictSame(data.taxonomies[0], {
    uid: 1,
    disciplines: [],
    a: [],
    b: null,
    c: [],
    d: null,
    e: [],
    f: [],
  })
  t.strictSame([data.experts[0], data.lost], [{ givenNmae: null, disciplines: [] }, []])
  t.match(await api.error('{ experts(nmae: "x") { givenNmae } }'), {
    code: 'BAD_USER_INPUT',
    message: /"nmae" of Query.experts cannot be used/,
  })
  t.same(
    warnings(api).sort(),
    [
      'config.yaml:6: typograph.relations.Taxonomy.a: Relation Taxonomy.a is missing targetType configuration',
      'config.yaml:7: typograph.relations.Taxonomy.b.targetType: Target type Other is not mapped to a table in tableMapping',
      'config.yaml:8: typograph.relations.Taxonomy.c: Relation Taxonomy.c with storageType=foreignKey is missing foreignKeyField configuration',
      'config.yaml:13: typograph.relations.Expert.disciplines: Relation Expert.disciplines with storageType=mmTable is missing mmTable configuration',
      'schema.graphql:3: Relation Taxonomy.disciplines is not configured in the site configuration',
      'config.yaml:3: typograph.tableMapping.lost: The database has no table "exprt". Did you mean "expert"?',
      'config.yaml:3: typograph.tableMapping.expets: The schema has no root field "expets". Did you mean "experts"?',
      'config.yaml:9: typograph.relations.Taxonomy.d.sourceField: The table "taxonomy" has no column "featurd". Did you mean "featured"?',
      'config.yaml:10: typograph.relations.Taxonomy.e.storageType: "mmtable" is not one of uid, commaSeparated, mmTable, foreignKey, tree. Did you mean "mmTable"?',
      'config.yaml:11: typograph.relations.Taxonomy.f.sourceFeld: Unknown key "sourceFeld". Did you mean "sourceField"?',
      'config.yaml:14: typograph.relations.Expert.disciplins: Expert has no field "disciplins". Did you mean "disciplines"?',
      'config.yaml:15: typograph.relations.Exprt: The schema has no object type "Exprt". Did you mean "Expert"?',
      'config.yaml:16: typograph.paginaton: Unknown key "paginaton". Did you mean "pagination"?',
      'schema.graphql:1: The filter "nmae" of Query.experts matches nothing. The table "expert" has no column "nmae"',
      'schema.graphql:6: Expert.givenNmae has no resolver and no column. The table "expert" has no column "given_nmae". Did you mean "given_name"?',
    ].sort(),
  )
})

t.test('strict turns those warnings into a failed start', async (t) => {
  const message = await startError(t, { ...BROKEN, config: `${BROKEN.config}  strict: true\n` })
  t.equal(message.split('\n').length, 15)
  await t.resolves(startApp(t, extendPortal(portal, '', { strict: true })))
})

t.test('sections may be empty, and entries may be shared through anchors', async (t) => {
  const config = `${YAML}  relations:\n  fieldTransforms: []\n  pagination: &none {}\n  sorting:\n    <<: *none\n`
  t.same(warnings(await startApp(t, { db, sdl: SDL, config })), [])
})

t.test("shipped types are added when used, and TypoGraph's path names our copy", async (t) => {
  const typesOf = async (sdl, schemaFiles) => {
    const api = await startApp(t, { db, sdl, config: { schemaFiles } })
    return ['PageInfo', 'DateTime', 'JSON'].filter((name) => api.app.graphql.schema.getType(name))
  }
  const shipped = 'EXT:typograph/Resources/Private/Schemas/Pagination.graphql'
  t.same(await typesOf('type Query { a: DateTime }', ['schema.graphql']), ['DateTime'])
  t.same(await typesOf('scalar JSON  type Query { a: PageInfo }', [shipped, 'schema.graphql']), [
    'PageInfo',
    'JSON',
  ])
})

t.test('targetType may be a tableMapping key that is no root field', async (t) => {
  const api = await startApp(t, {
    db,
    sdl: 'type Query { expert: Expert }  type Expert { primaryDiscipline: Discipline }  type Discipline { name: String }',
    config: {
      tableMapping: { expert: 'expert', Discipline: 'discipline' },
      relations: { Expert: { primaryDiscipline: { targetType: 'Discipline' } } },
    },
  })
  t.same(await api.data('{ expert { primaryDiscipline { name } } }'), {
    expert: { primaryDiscipline: { name: 'Physics' } },
  })
  t.same(warnings(api), [])
})
