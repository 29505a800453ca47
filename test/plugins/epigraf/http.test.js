// The database makes no difference to this file.
import { chromium } from 'playwright-core'
import t from '../../support/tap.js'
import { epigrafDatabase, startEpigraf } from './collection.js'

const database = await epigrafDatabase(t)
const api = await startEpigraf(t, database, { authorize: () => true })
const articles = () =>
  database.db.selectFrom('articles').select('name').where('deleted', '=', 0).execute()

t.test('an import needs a POST, and from another site a preflight', async (t) => {
  const payload = 'id;name\narticles/stone/first;One'
  const statusOf = async (method, url, headers) =>
    (await api.app.inject({ method, url, headers, payload })).statusCode
  const origin = 'https://stranger.example'

  for (const url of ['/epi/import', '/epi/articles/import']) {
    for (const method of ['GET', 'HEAD']) t.equal(await statusOf(method, url), 404)
    for (const headers of [
      { origin },
      { origin, 'content-type': 'text/plain' },
      { 'sec-fetch-site': 'cross-site', 'content-type': 'application/x-www-form-urlencoded' },
    ])
      t.equal(await statusOf('POST', url, headers), 403)
  }
  t.same(await articles(), [])

  for (const headers of [
    { 'content-type': 'application/x-www-form-urlencoded' },
    { origin: 'http://localhost', 'content-type': 'text/plain' },
    { origin, 'content-type': 'text/csv' },
  ])
    t.equal(await statusOf('POST', '/epi/import', headers), 200)
  t.same(await articles(), [{ name: 'One' }])
})

const executablePath = process.env.TEST_CHROMIUM

t.test('in a browser', { skip: !executablePath && 'needs TEST_CHROMIUM' }, async (t) => {
  const own = await api.app.listen({ host: '127.0.0.1', port: 0 })
  const browser = await chromium.launch({ executablePath })
  t.teardown(() => browser.close())
  const page = await browser.newPage()
  // To a browser, the two names are different sites. Neither has a page at its root, and so no content security policy.
  for (const [name, origin] of [
    ['Ours', own],
    ['Theirs', own.replace('127.0.0.1', 'localhost')],
  ]) {
    await page.goto(origin)
    await page.evaluate(
      ([url, body]) => fetch(url, { method: 'POST', mode: 'no-cors', body }).then(() => {}),
      [`${own}/epi/import`, `id;name\narticles/stone/first;${name}`],
    )
  }
  t.same(await articles(), [{ name: 'Ours' }])
})

t.test('the format is the one that Accept ranks highest', async (t) => {
  for (const [accept, type] of [
    ['text/csv; charset=UTF-8', 'text/csv'],
    ['Text/Turtle', 'text/turtle'],
    ['application/json;q=0.1, application/xml;charset=utf-8;q=0.2', 'application/xml'],
    ['application/json;q=0, application/*', 'application/xml'],
    ['text/*;q=0.5, text/csv;q=0.1, */*;q=0.2', 'text/markdown'],
  ]) {
    const { headers } = await api.get('articles', { accept })
    t.equal(headers['content-type'], `${type}; charset=utf-8`, accept)
  }
  const { statusCode, headers } = await api.get('articles', { accept: 'text/csv;q=0' })
  t.same([statusCode, headers.vary], [406, 'Accept'])
})
