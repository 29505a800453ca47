import { startError, uids } from '../../support/app.js'
import { nests, statementsOf } from '../../support/nesting.js'
import t from '../../support/tap.js'
import { createSite } from '../../support/typo3.js'

// Which rows there are is the matter of test/property/typo3.

const site = await createSite(t)
const SITE = {
  rootPageId: 1,
  base: 'https://cms.example/',
  languages: [
    { languageId: 0, base: '/', locale: 'en_US.UTF-8' },
    {
      languageId: '1',
      base: '/de/',
      locale: 'de_DE.UTF-8',
      fallbackType: 'fallback',
      fallbacks: '0',
    },
    { languageId: 2, base: '/ch/', locale: 'de_CH', hreflang: 'gsw', fallbacks: ['1'] },
    { languageId: 3, base: '/fr/', locale: 'fr_FR', enabled: false },
    { languageId: 4, base: 'https://cms.example.dk/', locale: 'da_DK', fallbackType: 'odd' },
  ],
}
const translated = (uid, parent, more) => ({
  uid,
  sys_language_uid: 1,
  l10n_parent: parent,
  ...more,
})
const link = (target) => `<a href="t3://page?uid=${target}">x</a>`

await site.store({
  pages: [
    { uid: 1, pid: 0, title: 'Home', slug: '/' },
    { uid: 2, pid: 1, title: 'Harbour', slug: '/harbour' },
    translated(3, 2, { pid: 1, title: 'Hafen', slug: '/hafen', fe_group: '9' }),
    { uid: 4, pid: 1, slug: '/go', doktype: 4, shortcut: 1 },
    translated(5, 4, { pid: 1, slug: '/los', doktype: 4, shortcut: 2 }),
    {
      uid: 6,
      pid: 1,
      slug: '/berths',
      doktype: 3,
      link: 't3://page?uid=2#7 _blank - "A \\"title\\"" &pier=4',
    },
    { uid: 7, pid: 1, slug: '/mount', doktype: 7, mount_pid: 2 },
    { uid: 8, pid: 2, slug: '/harbour/tides', sorting: 2 },
    { uid: 9, pid: 1, slug: '/members', fe_group: '5', extendToSubpages: 1 },
    { uid: 10, pid: 9, slug: '/members/minutes' },
    translated(11, 10, { pid: 9, slug: '/mitglieder/protokoll' }),
    { uid: 12, pid: 1, slug: '/folder', doktype: 254 },
    { uid: 13, pid: 1, slug: '/first', doktype: 4, shortcut: 2, shortcut_mode: 1 },
    { uid: 14, pid: 2, slug: '/harbour/only-translated', sorting: 1, l18n_cfg: 3 },
  ],
  tt_content: [
    { uid: 21, pid: 2, title: 'Hello', bodytext: link(2) },
    { uid: 22, pid: 2, title: 'Hallo', bodytext: link(2), sys_language_uid: 1, l18n_parent: 21 },
    { uid: 23, pid: 10, title: 'Secret' },
  ],
  sys_file: [1, 2].map((uid) => ({
    uid,
    identifier: `/${uid} a.png`,
    size: 5_000_000_000,
    missing: uid - 1,
  })),
  sys_file_metadata: [
    { uid: 1, file: 1, title: 'Boat', alternative: 'A boat', width: 80 },
    translated(2, 1, { file: 1, title: 'Boot', width: 80 }),
  ],
  sys_file_reference: [
    { uid: 31, pid: 2, uid_foreign: 21, uid_local: 1, alternative: '', crop: '{"default":{}}' },
    translated(32, 31, { pid: 2, uid_foreign: 22, uid_local: 1, crop: '' }),
    { uid: 33, pid: 2, uid_foreign: 22, uid_local: 2, title: 'Gone' },
  ],
})
const HOST = { headers: { host: 'cms.example' } }

t.test("a root field's language", async (t) => {
  const api = await site.start(t, SITE, {
    serverOptions: { rewriteUrl: ({ url }) => url.replace(/^\/\w\w\//, '/') },
  })
  t.same(api.app.typograph.languagePaths, ['/de', '/ch', '/fr'])
  const urlIn = async (language, options = HOST) =>
    (
      await api.data(
        'query ($l: ID) { page(uid: 2, language: $l) { url } }',
        { l: language },
        options,
      )
    ).page.url
  for (const [given, url] of [
    [null, '/harbour'],
    [1, '/de/hafen'],
    ['en', '/harbour'],
    ['de-de', '/de/hafen'],
    ['de_CH.UTF-8', '/ch/hafen'],
    ['gsw', '/ch/hafen'],
  ])
    t.equal(await urlIn(given), url, String(given))
  t.equal(await urlIn(undefined, { ...HOST, url: '/de/graphql' }), '/de/hafen')
  t.equal(await urlIn(0, { ...HOST, url: '/de/graphql' }), '/harbour')
  t.same(
    await api.data('{ contents { uid } }', {}, { headers: { host: 'cms.example.dk' } }),
    { contents: [] },
    'by host, and an unknown type is free',
  )

  for (const language of ['9', '-1', '3', '"fr"', '""'])
    t.match(await api.error(`{ pages(language: ${language}) { uid } }`), {
      code: 'BAD_USER_INPUT',
      message: /has no language .* It has 0 \(en-us\), 1/,
    })
  t.match(await api.error('{ pages(language: "de") { uid } }'), {
    message: 'The language "de" may be any of 1 (de-de), 2 (de-ch)',
  })
  t.match((await api.send('{ pages { uid } }', {}, { ...HOST, url: '/fr/graphql' })).errors, [
    { extensions: { code: 'BAD_USER_INPUT' } },
  ])

  t.same(
    await api.data(
      '{ en: contents { ...F } de: contents(language: 1) { ...F } } fragment F on Content { uid bodytext page { title } }',
      {},
      HOST,
    ),
    {
      en: [{ uid: 21, bodytext: '<a href="/harbour">x</a>', page: { title: 'Harbour' } }],
      de: [{ uid: 21, bodytext: '<a href="/de/hafen">x</a>', page: { title: 'Hafen' } }],
    },
  )
})

t.test('the settings take no further statement', async (t) => {
  const counts = []
  for (const isOn of [false, true]) {
    const api = await site.start(t, SITE, {
      config: { strict: false, typo3: { languages: isOn, pageAccess: isOn } },
    })
    await api.data(
      `{ page(uid: 2${isOn ? ', language: 1' : ''}) { parent { uid } breadcrumb { uid } contents { items { uid } categories { uid } images { uid } } } }`,
    )
    counts.push(api.statements.length)
  }
  t.same(counts, [statementsOf(6), statementsOf(6)])
})

t.test('your own code, and writes', async (t) => {
  const api = await site.start(t, SITE, {
    sdl: `input ContentInput { uid: Int, title: String }  type Mutation { saveContent(input: ContentInput!): Content  order(language: ID): Int }
      extend type Query { picked(language: ID): [Content]  closed: Page }`,
    config: { mutationMapping: { saveContent: { type: 'Content', action: 'save' } } },
    authorize: () => true,
    extend({ resolvers }) {
      resolvers.register('picked', (_, { language }) => [{ uid: 21, title: `in ${language}` }])
      resolvers.register('order', (_, { language }) => language)
      resolvers.register('closed', () => ({ uid: 10 }))
    },
  })
  t.same(
    await api.data('{ picked(language: 1) { title images { uid } } closed { contents { uid } } }'),
    {
      picked: [{ title: 'in 1', images: [{ uid: 32 }, { uid: 33 }] }],
      closed: { contents: [] },
    },
  )
  t.same(
    await api.data('mutation { saveContent(input: { uid: 22, title: "Hallo" }) { uid title } }'),
    { saveContent: { uid: 22, title: 'Hallo' } },
  )
  t.same(await api.data('mutation { order(language: 2) }'), { order: 2 })
  t.same(uids(await api.app.typograph.repository('Content').find()), [21, 22])
  t.notOk(
    uids(await api.app.typograph.repository('Page').find()).includes(11),
    'the translation of a closed page',
  )
})

t.test('access rules hold for originals and translations', async (t) => {
  const api = await site.start(t, SITE, {
    config: { access: { anonymous: { Content: { read: { where: { title: { ne: 'Hallo' } } } } } } },
  })
  t.same(await api.data('{ contents(language: 1) { title } }'), { contents: [{ title: 'Hello' }] })
})

t.test('settings', async (t) => {
  const behaviors = (settings) => ({ config: { tables: { tt_content: { behaviors: settings } } } })
  const exempt = await site.start(t, SITE, behaviors({ translate: false, pageAccess: false }))
  t.same(uids((await exempt.data('{ contents(language: 1) { uid } }')).contents), [21, 22, 23])
  const renamed = await site.start(t, SITE, behaviors({ translate: { language: 'main' } }))
  t.same(uids((await renamed.data('{ contents { uid } }')).contents), [21, 22])
  const inheriting = await site.start(t, SITE, {
    config: {
      strict: false,
      relations: {
        Content: {
          images: {
            targetType: 'Image',
            storageType: 'foreignKey',
            foreignKeyField: 'uid_foreign',
            hangsOn: 'original',
          },
        },
      },
    },
  })
  t.same(await inheriting.data('{ contents(language: 1) { images { uid } } }'), {
    contents: [{ images: [{ uid: 31 }] }],
  })

  for (const [options, message] of [
    [behaviors({ translate: { parent: 'original' } }), 'has no column "original"'],
    [
      { config: { ...behaviors({ translate: true }).config, typo3: { languages: false } } },
      'needs "typo3: { languages: true }"',
    ],
    [{ config: { strict: false, typo3: { pageAcess: true } } }, 'Did you mean "pageAccess"?'],
    [{ config: { strict: false, typo: { pageAccess: true } } }, 'Did you mean "typo3"?'],
    [{ config: { strict: false, pageAccess: true } }, 'Unknown key "pageAccess"'],
  ])
    t.match(await startError(t, site.optionsFor(SITE, options)), message)
})

t.test('link columns', async (t) => {
  const start = (more, typolinks = {}) =>
    site.start(
      t,
      { ...SITE, ...more },
      {
        sdl: 'extend type Query { echo(links: [String], language: ID): [Content] }',
        config: { typolinks },
        extend: ({ resolvers }) =>
          resolvers.register('echo', ({ links }) =>
            links.map((headerLink) => ({ uid: 0, headerLink })),
          ),
      },
    )
  async function check(api, language, expected) {
    const links = Object.keys(expected)
    const { echo } = await api.data(
      'query ($links: [String], $l: ID) { echo(links: $links, language: $l) { headerLink } }',
      { links, l: language },
      HOST,
    )
    t.strictSame(
      Object.fromEntries(links.map((text, index) => [text, echo[index].headerLink])),
      expected,
    )
  }

  const api = await start()
  await check(api, 0, {
    '': '',
    't3://page?uid=2 _blank button "Go there" &a=b': '/harbour?a=b',
    '2#5': '/harbour#c5',
    't3://file?uid=1 - download': '/fileadmin/1%20a.png',
    '"https://example.org/a b" _top': 'https://example.org/a b',
    'www.example.org': 'http://www.example.org',
    'a@example.org': 'mailto:a@example.org',
    'tel:+491': 'tel:+491',
    'javascript:alert(1)': '',
    't3://page?uid=10': '',
    't3://page?uid=4': '/',
    't3://page?uid=6&x=1': '/harbour?pier=4&x=1#c7',
    't3://page?uid=6&L=1': '/de/hafen?pier=4#c7',
    't3://page?uid=7': '/mount',
    't3://page?uid=2&L=3': '',
    't3://page?uid=2&MP=2-7': '/mount',
    't3://page?uid=8&MP=2-7': '/mount/tides',
    't3://page?uid=1&MP=2-7': '',
    't3://page?uid=13': '/harbour/tides',
  })
  await check(api, 1, {
    't3://page?uid=4': '/de/hafen',
    't3://page?uid=8': '/de/harbour/tides',
    't3://page?uid=14': '',
    't3://page?uid=2&L=0': '/harbour',
  })
  await check(api, 2, { 't3://page?uid=2': '/ch/hafen', 't3://page?uid=8': '' })

  const headless = { frontendBase: 'https://www.example/site' }
  const both = { 't3://page?uid=2': '/de/hafen', 't3://file?uid=1': '/fileadmin/1%20a.png' }
  await check(await start(headless), 1, both)
  await check(await start(headless, { frontendBase: true, absoluteFiles: true }), 1, {
    't3://page?uid=2': 'https://www.example/site/de/hafen',
    't3://file?uid=1': 'https://cms.example/fileadmin/1%20a.png',
  })
})

t.test('a record link is in the language too', async (t) => {
  const api = await site.start(t, SITE, {
    sdl: 'extend type Query { linked(to: Int!, language: ID): Content }',
    config: {
      typolinks: {
        records: { note: { table: 'tt_content', url: '{languageBase}/notes/{title}' } },
      },
    },
    extend: ({ resolvers }) =>
      resolvers.register('linked', ({ to }) => ({
        uid: 0,
        headerLink: `t3://record?identifier=note&uid=${to}`,
      })),
  })
  const urlOf = async (to, language) =>
    (await api.data(`{ linked(to: ${to}, language: ${language}) { headerLink } }`)).linked
      .headerLink
  t.same(
    [
      await urlOf(21, 0),
      await urlOf(21, 1),
      await urlOf(22, 1),
      await urlOf(22, 0),
      await urlOf(23, 0),
    ],
    ['/notes/Hello', '/de/notes/Hallo', '/de/notes/Hallo', '', ''],
  )
})

t.test("routed keeps a field to the pages that the site's URLs lead to", async (t) => {
  const options = {
    sdl: 'extend type Query { routes(slug: String, language: ID): [Page] }',
    config: {
      tableMapping: { routes: 'pages' },
      tables: {
        pages: {
          behaviors: { tree: { parent: 'pid', left: false }, routed: { fields: ['routes'] } },
        },
      },
    },
  }
  const [whole, part] = [
    await site.start(t, SITE, options),
    await site.start(t, { ...SITE, rootPageId: 2 }, options),
  ]
  const found = async (api, args) => uids((await api.data(`{ routes(${args}) { uid } }`)).routes)
  t.same(
    [
      await found(whole, 'slug: "/folder"'),
      await found(whole, 'slug: "/"'),
      await found(part, 'slug: "/"'),
    ],
    [[], [1], []],
  )
  t.same(
    [
      await found(part, 'slug: "/hafen", language: 1'),
      await found(part, 'slug: "/harbour/tides"'),
      await found(part, 'language: 0'),
    ],
    [[2], [8], [2, 8]],
  )
  t.same(uids((await part.data('{ pages(slug: "/") { uid } }')).pages), [1])
})

t.test("a file reference's fields", async (t) => {
  const api = await site.start(t, SITE)
  const imagesIn = async (language) =>
    (
      await api.data(
        `{ contents(language: ${language}) { images { url title alternative size width crop } } }`,
      )
    ).contents[0].images
  const boat = { url: '/fileadmin/1%20a.png', size: 5_000_000_000, width: 80 }
  t.strictSame(await imagesIn(0), [
    { ...boat, title: 'Boat', alternative: '', crop: { default: {} } },
  ])
  t.strictSame(await imagesIn(1), [
    { ...boat, title: 'Boot', alternative: null, crop: null },
    { url: null, title: 'Gone', alternative: null, size: 5_000_000_000, width: null, crop: null },
  ])
  t.equal(
    api.statements.length,
    nests ? 5 : 6,
    "content, references, their files' keys, files, storages and metadata",
  )
  t.same(await api.data('{ page(uid: 12) { url } }'), { page: { url: null } })
})

t.test('an empty list counts as no variables', async (t) => {
  const { app } = await site.start(t, SITE)
  const query = '{ page(uid: 1) { uid } }'
  for (const request of [
    { method: 'POST', payload: { query, variables: [], extensions: [] } },
    { query: { query, variables: '[]' } },
  ])
    t.same((await app.inject({ url: '/graphql', ...request })).json(), {
      data: { page: { uid: 1 } },
    })
  t.equal(
    (await app.inject({ method: 'POST', url: '/graphql', payload: { query, variables: [1] } }))
      .statusCode,
    400,
  )
})

t.test('"disabled" hides rows of the tables that TYPO3 uses it in', async (t) => {
  const tables = ['sys_redirect', 'tx_person']
  for (const table of tables)
    await site.database.run(
      `create table ${table} (uid integer primary key, disabled integer);\ninsert into ${table} values (1, 0), (2, 1);`,
    )
  const api = await site.start(t, SITE, {
    sdl: `type Row { uid: Int } extend type Query { ${tables.map((table) => `${table}: [Row]`)} }`,
    config: { tableMapping: Object.fromEntries(tables.map((table) => [table, table])) },
  })
  t.same(Object.values(await api.data('{ sys_redirect { uid } tx_person { uid } }')).map(uids), [
    [1],
    [1, 2],
  ])
})
