// The database makes no difference to this file.
import { chromium } from 'playwright-core'
import { command, server } from '../../support/command.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const executablePath = process.env.TEST_CHROMIUM

// To renew the README's picture: SCREENSHOT=docs/graphiql.png TEST_CHROMIUM=… npm test -- graphiql
t.test(
  'GraphiQL loads from the server alone and runs its sample query',
  { skip: !executablePath && 'needs TEST_CHROMIUM' },
  async (t) => {
    const cwd = directoryWith(t)
    await command(['example'], { cwd })
    const { origin } = new URL((await server(t, ['serve'], { cwd })).url)
    const browser = await chromium.launch({ executablePath })
    t.teardown(() => browser.close())

    const page = await browser.newPage({ viewport: { width: 1100, height: 560 } })
    const troubles = []
    page.on('pageerror', (error) => troubles.push(error.message))
    await page.route(
      (url) => url.origin !== origin,
      (route) => (troubles.push(route.request().url()), route.abort()),
    )
    await page.goto(origin)
    await page.locator('.graphiql-execute-button').click()
    await page.locator('.result-window', { hasText: 'totalCount' }).waitFor()

    t.match(await page.locator('.result-window').innerText(), /Onomastics/)
    t.same(troubles, [])
    if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT })
  },
)
