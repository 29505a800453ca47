import { readFileSync } from 'node:fs'
import { epigrafDatabase, startEpigraf } from '../plugins/epigraf/collection.js'
import { needsData, only, scratchDatabase } from '../support/database.js'
import { dataFile } from '../support/files.js'
import t from '../support/tap.js'

const open = { settings: { minPublished: 0 } }
const emptyAsNull = (data) =>
  JSON.parse(JSON.stringify(data), (_key, value) => (value === '' ? null : value))
// The dump's `files` has times without a zone, and the table that we create has them in UTC.
const withoutZone = (text) => text.replace(/(T\d\d:\d\d:\d\d)Z/g, '$1')
const needsMysqlData = { skip: needsData.skip || only('mysql').skip }

t.test("Epigraf's import example", needsData, async (t) => {
  const api = await startEpigraf(t, await epigrafDatabase(t), open)
  t.same((await api.import(readFileSync(dataFile('epigraf/article-import.csv')))).warnings, [])
  const { projects, articles, properties } = await api.data(
    '{ projects { id } articles { sections { id } items { id } } properties { lemma lft rght } }',
  )
  t.same(
    [projects, articles, articles[0].sections, articles[0].items].map(({ length }) => length),
    [1, 1, 3, 5],
  )
  t.same(properties.map(Object.values), [
    ['Books', 1, 6],
    ['Good', 2, 3],
    ['Bad', 4, 5],
  ])
})

t.test("Epigraf's movies", needsMysqlData, async (t) => {
  const movies = await scratchDatabase(t)
  await movies.load(dataFile('epigraf/movies.mysql.sql'))
  const api = await startEpigraf(t, movies, open)
  const query = '{ articles { sections { items { contentHtml } } } }'
  const { articles } = await api.data(query)
  const sections = articles.flatMap((article) => article.sections)
  t.same(
    [articles, sections, sections.flatMap(({ items }) => items)].map(({ length }) => length),
    [10, 30, 30],
  )
  t.same(await (await startEpigraf(t, movies)).data(query), { articles: [] })

  // Held against the source through GraphQL too, which does not share the export's blind spots.
  const content = `{
    articles(orderBy: "signature") {
      iri name signature published created modified project { iri name }
      sections { iri name sortno level items { iri value content translation fileName filePath property { iri lemma } } }
    }
    properties { iri lemma name parent { iri } }
    types { iri caption config }
  }`
  const { TEST_IMPORT_URL } = process.env
  for (const format of ['csv', 'xml']) {
    await t.test(
      `its ${format} export loses nothing`,
      { skip: !TEST_IMPORT_URL && 'needs TEST_IMPORT_URL' },
      async (t) => {
        const copy = await startEpigraf(t, await epigrafDatabase(t, TEST_IMPORT_URL), open)
        await copy.import(await api.export(format))
        t.equal(withoutZone(await copy.export(format)), withoutZone(await api.export(format)))
        t.strictSame(emptyAsNull(await copy.data(content)), emptyAsNull(await api.data(content)))
      },
    )
  }
})
