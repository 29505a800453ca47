import { join } from 'node:path'
import { parseFragment } from 'parse5'
import { stringify } from 'yaml'
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const numbers = (...names) => names.map((name) => `${name} integer not null default 0`)
await database.run(`
  create table pages (uid integer primary key, slug text, url text, doktype integer default 1,
    ${numbers('pid', 'hidden', 'sorting', 'shortcut', 'shortcut_mode', 'sys_language_uid', 'l10n_parent', 'l18n_cfg')});
  create table sys_file (uid integer primary key, identifier text, extension text, ${numbers('storage', 'missing')});
  create table sys_file_storage (uid integer primary key, configuration text, is_public integer default 1, is_online integer default 1);
  create table news (uid integer primary key, path_segment text, ${numbers('hidden')});
  create table tt_content (uid integer primary key, bodytext text);`)

const HOSTILE = `/a"b' onclick=<x> \\ü%20%`
const PAGES = {
  1: { pid: 0, slug: '/' },
  2: { slug: '/about' },
  3: { pid: 2, slug: '/about/team', sorting: 9 },
  4: { slug: '/hidden', hidden: 1 },
  5: { pid: 4, slug: '/hidden/child' },
  6: { slug: '/ueber', sys_language_uid: 1, l10n_parent: 2 },
  7: { slug: '/to-about', doktype: 4, shortcut: 2 },
  8: { slug: '/to-first-child', doktype: 4, shortcut: 2, shortcut_mode: 1 },
  9: { pid: 3, slug: '/to-parent', doktype: 4, shortcut_mode: 3 },
  10: { slug: '/loop', doktype: 4, shortcut: 10 },
  11: { slug: '/broken', doktype: 4, shortcut: 4 },
  12: { slug: '/external', doktype: 3, url: 'example.org/x?a=1&b=2' },
  13: { slug: '/evil', doktype: 3, url: 'java\tscript:alert(1)' },
  14: { pid: 2, slug: '/folder', doktype: 254, sorting: 1 },
  15: { slug: HOSTILE },
  16: { slug: '//evil.example/x' },
  17: { slug: 'javascript:alert(1)' },
  18: { slug: '/chain', doktype: 4, shortcut: 7 },
  19: { slug: '/only-translated', l18n_cfg: 3 },
  20: { slug: '/inner-link', doktype: 3, url: 't3://page?uid=2 _blank' },
  21: { slug: '/link-loop', doktype: 3, url: 't3://page?uid=21' },
  22: { slug: '/spaced', doktype: 3, url: 'fileadmin/a b.pdf' },
  23: { slug: '/by-number', doktype: 3, url: '2' },
  30: { pid: 0, slug: '/' },
  31: { pid: 30, slug: '/shop' },
  40: { pid: 41, slug: '/orphan' },
  41: { pid: 40, slug: '/orphan-too' },
}
for (const [uid, page] of Object.entries(PAGES))
  await database.insert('pages', [{ uid: Number(uid), pid: 1, ...page }])

const flexForm = (fields) =>
  `<?xml version="1.0"?><T3FlexForms><data><sheet index="sDEF"><language index="lDEF">${Object.entries(
    fields,
  )
    .map(([name, value]) => `<field index="${name}"><value index="vDEF">${value}</value></field>`)
    .join('')}</language></sheet></data></T3FlexForms>`
const local = flexForm({ basePath: 'fileadmin/', pathType: 'relative' })
await database.insert('sys_file_storage', [
  { uid: 1, configuration: local },
  {
    uid: 2,
    configuration: flexForm({
      basePath: '/srv/x',
      pathType: 'absolute',
      baseUri: 'https://cdn.example/m/',
    }),
  },
  { uid: 3, configuration: flexForm({ basePath: 'fileadmin/private/' }), is_public: 0 },
  { uid: 4, configuration: flexForm({ basePath: 'offline/' }), is_online: 0 },
  { uid: 5, configuration: flexForm({ baseUri: 'javascript:alert(1)//' }) },
  ...['\n  r&amp;d/\n', '<![CDATA[r&d/]]>', 'r&d/'].map((basePath, index) => ({
    uid: 11 + index,
    configuration: `\n${flexForm({ basePath, baseUri: '' })}`,
  })),
  { uid: 14, configuration: '<T3FlexForms><data></sheet>' },
])
await database.insert('sys_file', [
  ...[1, 2, 3, 4, 5].map((uid) => ({ uid, storage: uid, identifier: '/Bü (1).pdf' })),
  { uid: 6, storage: 1, identifier: '/gone.pdf', missing: 1 },
])
await database.insert('news', [
  { uid: 1, path_segment: 'a b/c' },
  { uid: 2, hidden: 1 },
  { uid: 3 },
])

const LANGUAGES = [
  { languageId: '0', base: '/' },
  { languageId: '1', base: '/de/' },
  { languageId: 2, base: 'https://example.dk/', fallbackType: 'fallback', fallbacks: '1,0' },
]

async function start(t, site = {}, options = {}) {
  const typograph = {
    schemaFiles: ['a.graphql'],
    tableMapping: { contents: 'tt_content' },
    fieldTransforms: { Content: { bodytext: 'typolinks' } },
    typolinks: {
      records: { article: { table: 'news', url: '/news/{path_segment}-{uid}' }, plain: '/p/{uid}' },
    },
  }
  const directory = directoryWith(t, {
    'sites/main/config.yaml': stringify({
      rootPageId: 1,
      base: '/',
      languages: LANGUAGES,
      ...site,
      typograph,
    }),
    'sites/main/a.graphql':
      'type Query { contents: [Content]  echo(html: [String]): [Content] }  type Content { bodytext: String }',
    'sites/shop/config.yaml': 'rootPageId: 30\nbase: shop.example',
  })
  const api = await startApp(t, {
    db: database.db,
    configFile: join(directory, 'sites/main/config.yaml'),
    extend: ({ resolvers }) =>
      resolvers.register('echo', ({ html }) => html.map((bodytext) => ({ bodytext }))),
    ...options,
  })
  async function transform(html, request) {
    const { echo } = await api.data(
      'query ($html: [String]) { echo(html: $html) { bodytext } }',
      { html },
      request,
    )
    return echo.map(({ bodytext }) => bodytext)
  }
  /** Asserts what each link becomes. Null stands for "stays, with a warning". */
  async function assertLinks(t, cases, request) {
    const results = await transform(
      Object.keys(cases).map((link) => `<a href="${link}">x</a>`),
      request,
    )
    for (const [index, [link, url]] of Object.entries(cases).entries()) {
      const { attrs } = parseFragment(results[index]).childNodes[0]
      const isWarned = api.logs.some(({ level, href }) => level === 40 && href === link)
      t.same([attrs, isWarned], [[{ name: 'href', value: url ?? link }], url === null], link)
    }
    t.same(api.logged('error'), [])
  }
  return Object.assign(api, { transform, assertLinks })
}
const api = await start(t)

t.test('pages', (t) =>
  api.assertLinks(t, {
    't3://page?uid=2': '/about',
    't3://page?uid=2#64': '/about#c64',
    't3://page?uid=2#top': '/about#top',
    't3://page?uid=2&amp;type=98': '/about?type=98',
    't3://page?uid=2&a=b%20c': '/about?a=b%20c',
    't3://page?uid=2 _blank': '/about',
    't3://page?uid=current': '/',
    't3://page': '/',
    't3://page?uid=5': '/hidden/child',
    't3://page?uid=31': 'https://shop.example/shop',
    't3://page?uid=4': null,
    't3://page?uid=14': null,
    't3://page?uid=40': null,
    't3://page?uid=999': null,
    't3://page?uid=99999999999': null,
    't3://page?uid=x': null,
    't3://phone?number=1': null,
  }),
)

t.test('shortcuts and pages that are links', (t) =>
  api.assertLinks(t, {
    't3://page?uid=7#1': '/about#c1',
    't3://page?uid=18': '/about',
    't3://page?uid=8': '/about/team',
    't3://page?uid=9': '/about/team',
    't3://page?uid=10': '/loop',
    't3://page?uid=11': '/broken',
    't3://page?uid=12': 'http://example.org/x?a=1&b=2',
    't3://page?uid=20': '/about',
    't3://page?uid=21': null,
    't3://page?uid=22': '/fileadmin/a%20b.pdf',
    't3://page?uid=23': '/about',
  }),
)

t.test('languages', async (t) => {
  await api.assertLinks(t, {
    't3://page?uid=2&L=1': '/de/ueber',
    't3://page?uid=2&L=1&_language=0': '/about',
    't3://page?uid=6': '/de/ueber',
    't3://page?uid=7&L=1': '/de/ueber',
    't3://page?uid=2&L=2': 'https://example.dk/ueber',
    't3://page?uid=3&L=2': 'https://example.dk/about/team',
    't3://page?uid=3&L=1': null,
    't3://page?uid=2&L=7': null,
    't3://page?uid=19': null,
    't3://page?uid=19&L=2': null,
  })
  await api.assertLinks(t, { 't3://page?uid=1': '/' }, { headers: { host: 'example.dk' } })
  await (
    await start(t, {}, { prefix: '/de' })
  ).assertLinks(t, { 't3://page?uid=2': '/de/ueber' }, { url: '/de/graphql' })
})

t.test("a URL is absolute unless the site's host is the request's", async (t) => {
  const api = await start(t, { base: 'http://www.example/sub/' })
  await api.assertLinks(t, { 't3://page?uid=2&L=1': 'http://www.example/sub/de/ueber' })
  await api.assertLinks(
    t,
    { 't3://page?uid=1': '/sub/' },
    { headers: { host: 'www.example:3000' } },
  )
})

t.test('base variants', async (t) => {
  process.env.TYPO3_CONTEXT = 'Development/Local'
  const baseVariants = [
    { base: '/wrong', condition: 'applicationContext == "Development"' },
    { base: '/wrong', condition: 'request.isFancy()' },
    {
      base: 'dev',
      condition: `getenv("NO_SUCH") == 'x' || applicationContext matches "#^Dev#" and applicationContext != "Testing"`,
    },
  ]
  const api = await start(t, { baseVariants })
  t.match(api.logged('warn'), [/config\.yaml:\d+: This condition is not understood/])
  await api.assertLinks(t, { 't3://page?uid=2': '/dev/about' })

  const unset = await start(t, { base: '%env(TYPOGRAPH_TEST_UNSET)%' })
  t.match(unset.logged('warn'), [/has a variable that is not set/])
  await unset.assertLinks(t, { 't3://page?uid=2': null })
})

t.test('page type suffixes', async (t) => {
  const withEnhancer = (settings) =>
    start(t, { routeEnhancers: { Suffix: { type: 'PageType', ...settings } } })
  await (
    await withEnhancer({ default: '.html', map: { 'feed.xml': 98 } })
  ).assertLinks(t, {
    't3://page?uid=2#3': '/about.html#c3',
    't3://page?uid=1': '/index.html',
    't3://page?uid=2&type=98': '/about/feed.xml',
    't3://page?uid=1&type=98': '/feed.xml',
    't3://page?uid=2&type=7': '/about?type=7',
  })
  await (
    await withEnhancer({ default: '/', index: '', limitToPages: [1, 2] })
  ).assertLinks(t, {
    't3://page?uid=2': '/about/',
    't3://page?uid=1': '/',
    't3://page?uid=3': '/about/team',
  })
})

t.test('files and folders', (t) =>
  api.assertLinks(t, {
    't3://file?uid=1#64': '/fileadmin/B%C3%BC%20%281%29.pdf#64',
    't3://file?uid=2': 'https://cdn.example/m/B%C3%BC%20%281%29.pdf',
    't3://file?identifier=1:/a.pdf': '/fileadmin/a.pdf',
    't3://file?identifier=fileadmin/a.pdf': '/fileadmin/a.pdf',
    't3://folder?storage=1&amp;identifier=%2Fdocs%2F': '/fileadmin/docs/',
    't3://folder?identifier=11:/a': '/r&d/a/',
    't3://folder?identifier=12:/a': '/r&d/a/',
    't3://folder?identifier=13:/a': '/r&d/a/',
    't3://file?identifier=1:/%F0%9F%98%80%00': '/fileadmin/%F0%9F%98%80%00',
    't3://file?identifier=uploads/a.pdf': '/uploads/a.pdf',
    't3://file?identifier=fileadmin/gone.pdf': null,
    't3://file?identifier=fileadmin/private/a.pdf': null,
    't3://file?uid=3': null,
    't3://file?uid=4': null,
    't3://file?uid=6': null,
    't3://file?uid=99': null,
    't3://file?identifier=1:/gone.pdf': null,
    't3://file?identifier=1:/../secret': null,
  }),
)

t.test('records, URLs, mail and telephone', (t) =>
  api.assertLinks(t, {
    't3://record?identifier=article&uid=1': '/news/a%20b/c-1',
    't3://record?identifier=plain&uid=3#4': '/p/3#c4',
    't3://record?identifier=article&uid=2': null,
    't3://record?identifier=article&uid=3': null,
    't3://record?identifier=other&uid=1': null,
    't3://url?url=example.org': 'http://example.org',
    't3://url?url=example.org:8080?a': 'http://example.org:8080?a',
    't3://url?url=https%3A%2F%2Fexample.org%2F%3Fa%3D%22b%22': 'https://example.org/?a="b"',
    't3://email?email=a@b.org&subject=Hi': 'mailto:a@b.org?subject=Hi',
    'mailto:a@b.org?x=1&subject=Hi&cc=c@d.org': 'mailto:a@b.org?subject=Hi&cc=c@d.org',
    'tel:+49 1': 'tel:+49 1',
    't3://telephone?telephone=1': 't3://telephone?telephone=1',
    'https://example.org/t3://page': 'https://example.org/t3://page',
  }),
)

t.test('a URL stays inside its attribute, and never runs a script', async (t) => {
  await api.assertLinks(t, {
    't3://page?uid=15': '/a%22b%27%20onclick=%3Cx%3E%20%5C%C3%BC%20%25',
    't3://page?uid=16': '/evil.example/x',
    't3://page?uid=17': '/javascript:alert(1)',
    't3://page?uid=13': null,
    't3://file?uid=5': null,
    't3://url?url=JavaScript:alert(1)': null,
    't3://url?url=%01%20javascript:alert(1)': null,
    't3://url?url=data:text/html,x': null,
  })
  const link = 't3://url?url=/a%22%27%20b%3E'
  for (const html of await api.transform([`<a href='${link}'>`, `<a href=${link}>`])) {
    t.same(parseFragment(html).childNodes[0].attrs, [{ name: 'href', value: `/a"'%20b>` }])
  }
})

t.test('only href values change', async (t) => {
  const html = (url) =>
    `ü &nbsp;&bogus\r\n<P CLASS=x><b><A title='href="t3://page?uid=2"' HREF = '${url}'id=y>😀<p>a</b></a><br/>
     <a href=${url}>b</a><a data-href="t3://page?uid=2" href="${url}" href="t3://page?uid=3"><td></a>
     <!-- <a href="t3://page?uid=2"> --><script>'<a href="t3://page?uid=2">'</script> t3://page?uid=2 <img src="t3://file?uid=1"><a href="mailto:a@b.org?subject=a&amp;cc=b">`
  t.strictSame(await api.transform([html('t3://page?uid=2'), 't3://page?uid=2', '', null]), [
    html('/about'),
    't3://page?uid=2',
    '',
    null,
  ])
})

t.test('1,000 rows with links take a handful of statements', async (t) => {
  const uids = Array.from({ length: 1000 }, (_, index) => 100 + index)
  await database.insert(
    'pages',
    uids.map((uid) => ({ uid, pid: uid % 50 === 0 ? 1 : uid - 1, slug: `/p${uid}` })),
  )
  await database.insert(
    'sys_file',
    uids.map((uid) => ({ uid, storage: 1, identifier: `/f${uid}` })),
  )
  const bodytext = (uid) =>
    ['page', 'file'].map((kind) => `<a href="t3://${kind}?uid=${uid}">`).join('') +
    '<a href="t3://page?uid=7">'
  await database.insert(
    'tt_content',
    uids.map((uid) => ({ uid, bodytext: bodytext(uid) })),
  )

  const { contents } = await api.data('{ contents { bodytext } }')
  t.same(
    contents,
    uids.map((uid) => ({
      bodytext: `<a href="/p${uid}"><a href="/fileadmin/f${uid}"><a href="/about">`,
    })),
  )
  t.equal(api.statements.length, 5, 'rows, pages, shortcut targets, files, storages')
})
