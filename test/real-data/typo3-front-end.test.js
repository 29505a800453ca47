import { readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse, stringify } from 'yaml'
import { startApp, uids } from '../support/app.js'
import { command, server } from '../support/command.js'
import { engine, needsData, scratchDatabase } from '../support/database.js'
import { dataFile, directoryWith, projectFile } from '../support/files.js'
import t from '../support/tap.js'

t.test("init on TYPO3's introduction site", needsData, async (t) => {
  const database = await scratchDatabase(t)
  await database.load(dataFile(`typo3/${engine}.sql`))
  await database.run(`
    create table index_fulltext (phash integer primary key, fulltextdata text);
    create table sys_note (uid integer primary key, pid integer, message text);
    create table sys_template (uid integer primary key, pid integer, config text);
    create table tx_shop_domain_model_offer (uid integer primary key, pid integer, title text, link text, l10n_diffsource text, t3ver_oid integer, sys_language_uid integer, l10n_parent integer);
    insert into tx_shop_domain_model_offer (uid, pid, link) values (1, 1, 't3://page?uid=1');`)
  const original = readFileSync(dataFile('typo3/site-config.yaml'), 'utf8')
  const cwd = directoryWith(t, { 'config/sites/main/config.yaml': original })
  const folder = join(cwd, 'config/sites/main')
  process.env.SITE_INTRODUCTION_BASE = '/'
  const options = { cwd, env: { DATABASE_URL: database.url } }

  const init = await command(['init'], options)
  t.match(
    init.output,
    /an extension's, and need a look before you serve them: tx_shop_domain_model_offer$/m,
  )
  const written = readFileSync(join(folder, 'config.yaml'), 'utf8')
  t.ok(written.startsWith(original))
  const files = readdirSync(join(folder, 'schema'))
  t.same(
    files.sort(),
    ['Content', 'Offer', 'Page', 'Query', 'SysCategory', 'SysFileReference'].map(
      (name) => `${name}.graphql`,
    ),
  )
  const sdl = files.map((name) => readFileSync(join(folder, 'schema', name), 'utf8')).join()
  t.notMatch(
    sdl,
    /tsconfig|perms|rowDescription|diffsource|t3ver|flexform|cruser|sysFileReferences/i,
  )
  const checked = await command(['check'], options)
  t.match(checked, {
    code: 0,
    output: /Offer.link holds t3:\/\/ links. The transformer typolinkUrl/,
  })
  t.match(checked.output, 'No index starts with tx_shop_domain_model_offer.l10n_parent')

  /** Another site on the same schema, with a change to its file. */
  function changed(change) {
    const site = parse(written)
    change(site)
    writeFileSync(join(folder, 'changed.yaml'), stringify(site))
    return join(folder, 'changed.yaml')
  }
  const before = await command(
    ['check', '--config', changed(({ typograph }) => delete typograph.typo3)],
    options,
  )
  t.match(
    before.output,
    /Advice: .*tt_content.* Set "typo3: { languages: true }"[^]*Advice: .* Set "typo3: { pageAccess: true }"/,
  )

  const misspelt = changed(({ typograph }) => {
    typograph.tables.pages.behaviors.routed.fields = ['pageBySlag']
  })
  t.match(
    (await command(['check', '--config', misspelt], options)).output,
    /no mapped field "pageBySlag".* Did you mean "pageBySlug"/,
  )

  await t.test("the manual's query", async (t) => {
    const [, query] = /```graphql excerpt\n([^]*?)```/.exec(
      readFileSync(projectFile('docs/typo3-front-end.md'), 'utf8'),
    )
    const site = await server(t, ['serve'], options)
    const pageAt = async (slug) => (await site.query(query, { slug })).data.pageBySlug
    const page = await pageAt('/content-examples/media/text-and-images')
    t.same(
      page.breadcrumb.map(({ title }) => title),
      ['Congratulations', 'Content Examples', 'Media'],
    )
    t.match(page.contents[1].images, [
      {
        url: '/fileadmin/introduction/images/streets/felix-russell-saw-182331.jpg',
        size: 168271,
        crop: { default: { cropArea: { width: 1 } } },
      },
    ])
    const home = await pageAt('/')
    t.ok(home.children.some(({ url }) => url === '/features'))

    const all = await site.query('{ contents { bodytext headerLink } }')
    t.match(all.data.contents.map(({ bodytext }) => bodytext).join(), 'href="/content-examples"')
    t.notMatch(JSON.stringify(all), /t3:\/\/|"errors"/)
    const german = await fetch(
      `${site.url.replace('/graphql', '/de/graphql')}?query={page(uid:72){url}content(uid:370){header}}`,
    )
    t.match((await german.json()).data, {
      page: { url: /^\/de\// },
      content: { header: 'Eksempler' },
    })
  })

  async function rowsIn(t, language, fallbackType = 'fallback', fallbacks = '0') {
    const configFile = changed(({ languages }) =>
      languages.forEach((entry) => Object.assign(entry, { fallbackType, fallbacks })),
    )
    const api = await startApp(t, { db: database.db, configFile })
    return api.data(
      `{ pages(language: ${language}) { uid contents { uid } } contents(language: ${language}, orderBy: "sorting") { uid header } }`,
    )
  }
  const sizes = ({ pages, contents }) => [pages.length, contents.length]

  await t.test('its languages', async (t) => {
    for (const [language, headers, own] of [
      [1, ['TYPO3 spricht deine Sprache', 'Beispiele'], [373, 369]],
      [2, ['TYPO3 kender ingen grænser', 'Eksempler'], [374, 371]],
    ]) {
      const rowsOf = (keys) => keys.map((uid, index) => ({ uid, header: headers[index] }))
      const [fallback, strict, free] = [
        await rowsIn(t, language),
        await rowsIn(t, language, 'strict'),
        await rowsIn(t, language, 'free'),
      ]
      t.same([fallback, strict, free].map(sizes), [
        [82, 209],
        [82, 2],
        [82, 2],
      ])
      t.same(
        fallback.contents.filter(({ uid }) => uid === 372 || uid === 370),
        rowsOf([372, 370]),
      )
      t.same([strict.contents, free.contents], [rowsOf([372, 370]), rowsOf(own)])
    }
    t.same(sizes(await rowsIn(t, 1, 'fallback', '')), [0, 209])

    await database.run(`
      insert into pages (uid, pid, title, slug, doktype, sys_language_uid, l10n_parent) select 900, pid, 'Sprachen', '/sprachen', 1, 1, 72 from pages where uid = 72;
      insert into tt_content (uid, pid, sorting, header, sys_language_uid) values (900, 72, 999, 'Floating', 1);`)
    const { pages } = await rowsIn(t, 1, 'strict', '')
    t.same(
      pages.map(({ uid, contents }) => [uid, uids(contents)]),
      [[72, [372, 370, 900]]],
    )
  })

  await t.test('its closed pages', async (t) => {
    const extending = `${database.quote('extendToSubpages')} = 1`
    for (const [uid, change, lost] of [
      [131, 'hidden = 1', [1, 12]],
      [121, 'hidden = 1', [1, 0]],
      [121, `hidden = 1, ${extending}`, [11, 72]],
      [121, `fe_group = '2', ${extending}`, [11, 72]],
    ]) {
      await database.run(`update pages set ${change} where uid = ${uid};`)
      t.same(sizes(await rowsIn(t, 0)), [82 - lost[0], 209 - lost[1]], change)
      await database.run(`update pages set hidden = 0, fe_group = '' where uid = ${uid};`)
    }
  })
})
