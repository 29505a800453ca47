import axe from 'axe-core'
import mysql from 'mysql2'
import pg from 'pg'
import { chromium } from 'playwright-core'
import { engine, needsServer } from '../../support/database.js'
import t from '../../support/tap.js'
import { EXAMPLE, epigrafDatabase, startEpigraf, type } from './collection.js'

const executablePath = process.env.TEST_CHROMIUM
const database = await epigrafDatabase(t)
const api = await startEpigraf(t, database)
await api.import(EXAMPLE)

// To renew the manual's picture: SCREENSHOT=docs/edition.png TEST_CHROMIUM=… npm test -- epigraf/pages
t.test(
  'a reader searches, narrows, opens an article, and follows a footnote and back',
  { skip: !executablePath && 'needs TEST_CHROMIUM' },
  async (t) => {
    const origin = await api.app.listen({ port: 0, host: '127.0.0.1' })
    const browser = await chromium.launch({ executablePath })
    t.teardown(() => browser.close())
    const page = await browser.newPage({
      javaScriptEnabled: false,
      viewport: { width: 1280, height: 900 },
    })
    const troubles = []
    page.on(
      'request',
      (request) => request.url().startsWith(origin) || troubles.push(request.url()),
    )
    page.on(
      'console',
      (message) =>
        /Content.Security.Policy/.test(message.text()) &&
        !message.text().includes('favicon') &&
        troubles.push(message.text()),
    )
    const titles = () => page.locator('tbody a').allTextContents()

    await page.goto(`${origin}/epi/`)
    await page.getByRole('searchbox').fill('vivos')
    await Promise.all([page.waitForURL(/term=vivos/), page.keyboard.press('Enter')])
    t.same(
      [(await titles()).length, await page.locator('mark').first().textContent()],
      [2, 'vivos'],
    )
    await page.getByLabel('St Walburga').check()
    await Promise.all([
      page.waitForURL(/selected=/),
      page.getByRole('button', { name: 'Apply' }).click(),
    ])
    t.same(await titles(), ['The great bell of St Walburga'])

    await Promise.all([page.waitForURL(/view/), page.locator('tbody a').click()])
    if (process.env.SCREENSHOT)
      await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true })
    await page.getByLabel('Note b').press('Enter')
    t.match(await page.locator('.doc-footnote:target').textContent(), 'Restored from the rubbing')
    await page.getByLabel('b, back to the text').press('Enter')
    t.equal(await page.locator('.doc-mark:target').textContent(), 'b')
    t.same(troubles, [])

    for (const width of [1280, 320]) {
      const checked = await browser.newPage({ viewport: { width, height: 800 } })
      for (const path of [
        'articles?term=vivos&limit=1',
        'articles/view/1',
        'properties/index/places',
        'properties/view/1',
        'properties/view/2',
        'articles/view/9',
      ]) {
        await checked.goto(`${origin}/epi/${path}`)
        await checked.evaluate(axe.source)
        const { violations } = await checked.evaluate('axe.run()')
        t.same(
          violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
          [],
          `${path} at ${width}`,
        )
        t.ok(
          (await checked.evaluate('document.documentElement.scrollWidth')) <= width,
          'and it fits',
        )
      }
    }
  },
)

t.test('only a client that prefers HTML gets it', async (t) => {
  t.match((await api.get('articles', { accept: '*/*' })).headers['content-type'], 'json')
  t.match((await api.page('articles')).headers, {
    'content-type': /html/,
    'content-security-policy': /^default-src 'none'; style-src 'self';/,
    vary: 'Accept',
  })
  t.match(
    (await api.page('iri/footnotes/app/bell-a2')).headers.location,
    '/epi/articles/view/1#doc-footnote-id-a2',
  )
  t.match(await api.page('articles?columns=<b>'), {
    statusCode: 400,
    body: /no column &quot;&lt;b&gt;/,
  })
})

t.test('a host can replace the layout', async (t) => {
  const own = await startEpigraf(t, database, {
    layout: ({ title, head, body }, { url }) => `${url} ${title} ${head} ${body}`,
  })
  t.match(
    (await own.page('properties/view/1')).body,
    /^\/epi\/properties\/view\/1 Ellerbach <link .*<main/s,
  )
})

t.test(
  'a page takes fewer than 30 statements, with three articles and with 10,000',
  needsServer,
  async (t) => {
    const large = await epigrafDatabase(t)
    let count = 0
    const Driver = engine === 'mysql' ? mysql.Connection : pg.Client
    t.capture(
      Driver.prototype,
      'query',
      ((query) =>
        function (...args) {
          count++
          return query.apply(this, args)
        })(Driver.prototype.query),
    )
    const counted = await startEpigraf(t, large)
    await counted.import(EXAMPLE)
    async function statements() {
      const counts = []
      for (const path of [
        'articles',
        'articles?sort=place&date=1431&properties.places.flags=all',
        'articles/view/1',
      ]) {
        count = 0
        t.equal((await counted.page(path)).statusCode, 200)
        counts.push(count)
      }
      return counts
    }
    const few = await statements()
    const ids = Array.from({ length: 10_000 }, (_, index) => 1000 + index)
    await large.insert(
      'articles',
      ids.map((id) => ({
        id,
        articletype: 'inscription',
        signature: `A ${id}`,
        published: 4,
        projects_id: 1,
      })),
    )
    await large.insert(
      'sections',
      ids.map((id) => ({ id, articles_id: id, lft: 1, rght: 2, level: 0 })),
    )
    for (const [step, itemtype] of ['location', 'object'].entries())
      await large.insert(
        'items',
        ids.map((id) => ({
          id: id + step * 20_000,
          articles_id: id,
          sections_id: id,
          itemtype,
          properties_id: 2 + (id % 2),
          date_start: 1431,
        })),
      )
    // Batches form as results arrive, so the same page may take a few more or fewer.
    for (const counts of [few, await statements()])
      t.ok(
        counts.every((one) => one > 0 && one < 30),
        `${counts} statements`,
      )
  },
)

t.test("stored text and a type's CSS run and load nothing", async (t) => {
  const script = '&lt;script&gt;"\'x'
  const css =
    '@import "a.css"; .a { color: red; background: url(/a); content: "\\2014"; b: \\75rl(a); c: image-set("a" 1x); position: fixed } @font-face { src: url(a) } ~ p { color: blue }'
  await api.import(`<epi>
    ${type('items', 'odd', { css_style: css, fields: { value: { format: 'link', caption: script }, file: { format: 'imageurl', baseurl: 'javascript:' }, content: { format: 'xml' } } })}
    <property id="properties/places/odd" published="4"><lemma>${script}</lemma><norm_data>javascript:x</norm_data></property>
    <article id="articles/inscription/odd" published="4"><name>${script}</name><section><name>${script}</name>
      <item id="items/odd/one" properties_id="properties/places/odd"><value>javascript:x</value><file_name>x</file_name><content>${script}<script>x</script><web href="javascript:x" value="a"/></content></item>
    </section></article>
  </epi>`)
  for (const path of [
    'articles?term=%3Cscript',
    'articles/view/4',
    'properties/index/places',
    'properties/view/13',
  ]) {
    const { body } = await api.page(path)
    t.same(
      [body.includes('&lt;script&gt;'), /<script| href="javascript/.test(body)],
      [true, false],
      path,
    )
  }
  const { body } = await api.get('assets/types.css')
  t.match(body, '.doc-field-content .a { color: red; content: "\\2014"; }')
  t.notMatch(body, /@|url|image-set|fixed|blue/)
})
