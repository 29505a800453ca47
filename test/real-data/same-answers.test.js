import { getNamedType, isLeafType, isListType, getNullableType } from 'graphql'
import { startApp } from '../support/app.js'
import { command } from '../support/command.js'
import { needsData, only, scratchDatabase } from '../support/database.js'
import { dataFile, directoryWith } from '../support/files.js'
import t from '../support/tap.js'

const { TEST_IMPORT_URL } = process.env
const needsBoth = {
  skip: needsData.skip || only('mysql').skip || (!TEST_IMPORT_URL && 'needs TEST_IMPORT_URL'),
}

/** Apps on PostgreSQL and on this run's server, after `prepare` has filled each database and written its site. */
async function onBoth(t, prepare, register) {
  const apps = []
  for (const [engine, serverUrl] of Object.entries({
    postgres: TEST_IMPORT_URL,
    mysql: undefined,
  })) {
    const database = await scratchDatabase(t, serverUrl)
    const options = { cwd: directoryWith(t), env: { DATABASE_URL: database.url } }
    const run = async (...args) => t.match(await command(args, options), { code: 0 })
    await prepare({ engine, database, run })
    const configFile = `${options.cwd}/config/sites/main/config.yaml`
    apps.push(await startApp(t, { db: database.db, configFile, extend: register }))
  }
  return apps
}

const fieldsOf = (type) => Object.values(getNamedType(type).getFields())
const isList = ({ type }) => isListType(getNullableType(type))
const isLeaf = ({ type }) => isLeafType(getNamedType(type))
const needsNoArgument = ({ args }) => args.every(({ type }) => !String(type).endsWith('!'))

/** For each list of the schema: every field of every row, and the first fields of its related rows. */
async function assertSameAnswers(
  t,
  [postgres, other],
  { leastRows, relatedFields = 1, leftOut = [] },
) {
  const kept = (type) =>
    fieldsOf(type).filter((field) => needsNoArgument(field) && !leftOut.includes(field.name))
  let rowCount = 0
  for (const root of kept(postgres.app.graphql.schema.getQueryType()).filter(isList)) {
    const selections = kept(root.type).map((field) => {
      if (isLeaf(field)) return field.name
      const leaves = kept(field.type).filter(isLeaf).slice(0, relatedFields)
      return leaves.length > 0 ? `${field.name} { ${leaves.map(({ name }) => name)} }` : ''
    })
    const query = `{ rows: ${root.name} { ${selections.join(' ')} } }`
    const [wanted, found] = [await postgres.send(query), await other.send(query)]
    t.equal(wanted.errors, undefined)
    if (JSON.stringify(found) === JSON.stringify(wanted)) t.pass(root.name)
    else t.same(found, wanted, root.name)
    rowCount += wanted.data.rows.length
  }
  t.ok(rowCount >= leastRows, `${rowCount} rows were compared`)
}

/** Chinook's scripts have the same literals, which each server would change in its own way. */
const AS_WRITTEN = {
  postgres: (dump) => dump.replace(/(?<=[(,] ?)N'/g, "'"),
  mysql: (dump) => dump.replaceAll('\\', '\\\\'),
}

for (const [name, leastRows] of Object.entries({ chinook: 6000, typo3: 290 })) {
  t.test(`from init on, ${name} gives PostgreSQL's answers`, needsBoth, async (t) => {
    const apps = await onBoth(t, async ({ engine, database, run }) => {
      await database.load(
        dataFile(`${name}/${engine}.sql`),
        name === 'chinook' ? AS_WRITTEN[engine] : undefined,
      )
      await run('init')
    })
    await assertSameAnswers(t, apps, { leastRows })
  })
}

t.test('so does an Epigraf import', needsBoth, async (t) => {
  const { default: epigraf } = await import('fastify-typograph/epigraf')
  const apps = await onBoth(
    t,
    async ({ run }) => {
      await run('epigraf', 'init', '--example')
      await run('epigraf', 'import', dataFile('epigraf/article-import.csv'))
    },
    (_typograph, app) => app.register(epigraf),
  )
  // The two imports did not run in the same second.
  await assertSameAnswers(t, apps, {
    leastRows: 15,
    relatedFields: Infinity,
    leftOut: ['created', 'modified'],
  })
})
