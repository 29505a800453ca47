import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { parse, stringify } from 'yaml'
import { uids } from '../support/app.js'
import { server } from '../support/command.js'
import { engine, needsData, scratchDatabase } from '../support/database.js'
import { dataFile, directoryWith, projectFile } from '../support/files.js'
import t from '../support/tap.js'

const hrefsOf = ({ bodytext }) => [...bodytext.matchAll(/href="([^"]*)"/g)].map(([, href]) => href)

t.test("examples/typo3 on TYPO3's introduction site", needsData, async (t) => {
  const database = await scratchDatabase(t)
  await database.load(dataFile(`typo3/${engine}.sql`))
  const example = (name) => readFileSync(projectFile(`examples/typo3/${name}`), 'utf8')
  // The site's own file, as TYPO3 wrote it, with our key added.
  const { typograph } = parse(example('config.yaml'), { merge: true })
  const cwd = directoryWith(t, {
    'config/sites/introduction/config.yaml': `${readFileSync(dataFile('typo3/site-config.yaml'))}\n${stringify({ typograph })}`,
    'config/sites/introduction/schema.graphql': example('schema.graphql'),
  })
  const env = { DATABASE_URL: database.url, SITE_INTRODUCTION_BASE: '/' }
  const site = await server(t, ['serve', '--site', 'introduction'], { cwd, env })
  t.notMatch(site.output(), /"level":/)
  const data = async (query, from = site) => {
    const result = await from.query(query)
    t.same(result.errors, undefined)
    return result.data
  }

  const EVERYTHING = `{
    pages { uid title slug navHide tstamp parent { uid } children { uid } contents { uid } media { identifier size } categories { title } }
    contents { uid contentType colPos header bodytext page { uid } records { uid } pages { uid } images { uid } }
    pagesConnection { totalCount }
  }`
  const before = await data(EVERYTHING)
  const byUid = (rows, uid) => rows.find((row) => row.uid === uid)
  t.same([before.pages.length, before.contents.length], [82, 213])
  t.same(
    [...new Set(hrefsOf(byUid(before.contents, 179)))].filter((href) =>
      ['/pages', '/content-examples'].includes(href),
    ).length,
    2,
  )
  t.ok(hrefsOf(byUid(before.contents, 202)).includes('/fileadmin/introduction/images/map.png'))
  t.equal(byUid(before.pages, 81).media.length, 1)
  t.notMatch(JSON.stringify(before), /t3:\/\//, 'every link is resolved')
  // One digest for both databases is how their answers are held against each other.
  t.equal(
    createHash('sha256').update(JSON.stringify(before)).digest('hex').slice(0, 16),
    '7fc016e80c5ac2e9',
  )

  const standalone = await server(
    t,
    ['serve', '--config', projectFile('examples/typo3/config.yaml')],
    { env },
  )
  t.same(await data(EVERYTHING, standalone), before)

  await database.run(
    `update tt_content set bodytext = '<a href="t3://page?uid=53#64">x</a>' where uid = 179;`,
  )
  const link = async () => hrefsOf((await data('{ content(uid: 179) { bodytext } }')).content)[0]
  t.equal(await link(), '/features#c64')

  const soon = Math.floor(Date.now() / 1000) + 3600
  for (const change of [
    'hidden = 1',
    'deleted = 1',
    `starttime = ${soon}`,
    'endtime = 1',
    "fe_group = '1'",
    't3ver_wsid = 1',
  ]) {
    await database.run(
      `update pages set ${change} where uid = 53;\nupdate tt_content set ${change} where uid = 202;`,
    )
    const { pages, contents, pagesConnection } = await data(EVERYTHING)
    t.same([pages.length, pagesConnection.totalCount, contents.length], [81, 81, 212], change)
    const reachedPages = [
      ...pages.flatMap((page) => [page.parent ?? [], page.children]),
      ...contents.flatMap((row) => [row.page ?? [], row.pages]),
    ]
    t.notOk(uids(reachedPages.flat()).includes(53))
    t.notOk(uids(pages.flatMap((page) => page.contents)).includes(202))
    t.equal(await link(), 't3://page?uid=53#64')
    const reset = change.replace(/= .*/, "= '0'")
    await database.run(
      `update pages set ${reset} where uid = 53;\nupdate tt_content set ${reset} where uid = 202;`,
    )
  }
  await database.run(
    "update sys_file_reference set hidden = 1 where uid_foreign = 81 and tablenames = 'pages';",
  )
  t.same(await data('{ page(uid: 81) { media { uid } } }'), { page: { media: [] } })
})
