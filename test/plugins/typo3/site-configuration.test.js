// The database makes no difference to this file.
import { join } from 'node:path'
import typograph from 'fastify-typograph'
import { createApp, startApp, startError, withoutDirectory, writeSite } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import { createPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

const portal = await createPortal(await scratchDatabase(t))
const { db } = portal
const SDL = `type Query { experts: ExpertConnection }  type Expert { uid: Int }  type ExpertConnection { nodes: [Expert] }`
const QUERY = '{ experts { nodes { uid } } }'
const site = (entry, more = '') =>
  `typograph:\n  schemaFiles: ['${entry}']\n  tableMapping: { experts: expert }\n${more}`
const manifest = (key, more) => ({ extra: { 'typo3/cms': { 'extension-key': key } }, ...more })

/** The options for a project whose first file is the site's. */
const project = (t, files) => ({
  db,
  configFile: join(directoryWith(t, files), Object.keys(files)[0]),
})
const rowCount = async (api) => (await api.data(QUERY)).experts.nodes.length

const ENTRY = 'EXT:my_site/Schemas/a.graphql'
const LAYOUTS = {
  'Composer, by its list of packages': {
    'config/sites/main/config.yaml': site(ENTRY),
    'vendor/composer/installed.json': JSON.stringify({
      packages: [manifest('other'), manifest('my_site', { 'install-path': '../acme/theme' })],
    }),
    'vendor/acme/theme/Schemas/a.graphql': SDL,
  },
  'Composer, by manifests': {
    'config/sites/main/config.yaml': site(ENTRY),
    'vendor/acme/broken/composer.json': '{',
    'vendor/acme/theme/composer.json': JSON.stringify(manifest('my_site')),
    'vendor/acme/theme/Schemas/a.graphql': SDL,
  },
  classic: {
    'typo3conf/sites/main/config.yaml': site(ENTRY),
    'typo3conf/ext/my_site/Schemas/a.graphql': SDL,
  },
  'classic system extensions': {
    'typo3conf/sites/main/config.yaml': site(ENTRY),
    'typo3/sysext/my_site/Schemas/a.graphql': SDL,
  },
  extensionPaths: {
    'site/config.yaml': site(ENTRY, '  extensionPaths: { my_site: ../elsewhere }'),
    'elsewhere/Schemas/a.graphql': SDL,
  },
  'the web root': {
    'config/sites/main/config.yaml': site('fileadmin/a.graphql'),
    'composer.json': '{}',
    'public/fileadmin/a.graphql': SDL,
  },
}
for (const [name, files] of Object.entries(LAYOUTS)) {
  t.test(`schema files are found in: ${name}`, async (t) => {
    t.equal(await rowCount(await startApp(t, project(t, files))), 7)
  })
}

t.test('an unknown extension, or a path that leaves it, stops the start', async (t) => {
  t.match(
    await startError(t, project(t, { 'config.yaml': site(ENTRY) })),
    /config\.yaml:2: .*extension "my_site".*extensionPaths/,
  )
  t.match(
    await startError(t, project(t, { 'config.yaml': site('EXT:my_site/../a') })),
    /must stay inside/,
  )
})

t.test('imports merge as in TYPO3, and mistakes name the imported file', async (t) => {
  const api = await startApp(
    t,
    project(t, {
      'typo3conf/sites/main/config.yaml': `imports:
        - { resource: 'EXT:my_site/Api.yaml' }
        - { resource: 'parts/*.yaml', glob: true }
        - { resource: lost.yaml }\ntypograph:\n  schemaFiles: [more.graphql]\n  tableMapping:\n  pagination: { maxLimit: 3 }`,
      'typo3conf/sites/main/more.graphql': 'extend type Expert { born: Int }',
      'typo3conf/sites/main/parts/1.yaml':
        'typograph: { pagination: { defaultLimit: 1, maxLimit: 1 } }',
      'typo3conf/sites/main/parts/2.yaml':
        'imports: [{ resource: ../config.yaml }]\ntypograph:\n  pagination: { defaultLimit: 2 }\n  stirct: true',
      'typo3conf/ext/my_site/Api.yaml': site('a.graphql'),
      'typo3conf/ext/my_site/a.graphql': SDL,
    }),
  )
  t.same((await api.data('{ experts { nodes { born } } }')).experts.nodes, [
    { born: 1980 },
    { born: 1970 },
  ])
  t.match(api.logged('warn').map(withoutDirectory), [
    /main.config\.yaml:4: imports\.2: This import is skipped. There is no .*lost\.yaml/,
    /parts.2\.yaml:4: typograph\.stirct: Unknown key/,
  ])
})

t.test('a glob works in a folder of any name, and imports may be empty', async (t) => {
  const api = await startApp(
    t,
    project(t, {
      'site (copy) [1]/config.yaml': "imports: [{ resource: 'parts/*.yaml', glob: true }]",
      'site (copy) [1]/parts/a.yaml': `imports: {  }\n${site('a.graphql')}`,
      'site (copy) [1]/parts/a.graphql': SDL,
    }),
  )
  t.same([await rowCount(api), api.logged('warn')], [7, []])
})

t.test('an import that may have held a guard does not fail open', async (t) => {
  const files = {
    'config.yaml': `imports: [{ resource: guards.yaml }]\n${site('a.graphql')}`,
    'a.graphql': SDL,
  }
  t.match(await startError(t, project(t, { ...files, 'guards.yaml': 'a: [' })), /guards\.yaml:1/)
  const extend = ({ behaviors }) => behaviors.register('tenant', () => ({}))
  t.match(
    await startError(t, { ...project(t, files), extend }),
    /"tenant" guards nothing[^]*import is skipped/,
  )
})

t.test('placeholders are filled, and numbers may be text', async (t) => {
  Object.assign(process.env, { TYPOGRAPH_TEST_SIZE: '4', TYPOGRAPH_TEST_STEM: 'exp' })
  const api = await startApp(
    t,
    project(t, {
      'config.yaml': `rootPageId: '1'\nnames: { file: a, loop: '%names.loop%', sizes: { defaultLimit: '%env(TYPOGRAPH_TEST_SIZE)%', maxLimit: '50' } }
typograph:
  schemaFiles: ['%names.file%.graphql']
  tableMapping: { experts: '%env(TYPOGRAPH_TEST_STEM)%ert', Expert: '%env(TYPOGRAPH_TEST_UNSET)%' }
  pagination: '%names.sizes%'
  strict: 'false'`,
      'a.graphql': SDL,
    }),
  )
  t.equal(await rowCount(api), 4)
  t.match(api.logged('warn'), [/no table "%env\(TYPOGRAPH_TEST_UNSET\)%"/])
})

t.test(
  'several sites in one app each have their own schema, database and registries',
  async (t) => {
    const other = await scratchDatabase(t)
    await other.run(
      "create table expert (uid integer primary key, title text);\ninsert into expert values (9, 'Other');",
    )
    const sites = {
      '/a': {
        db,
        configFile: writeSite(t, {
          sdl: 'type Query { expert: Expert  who: String }  type Expert { uid: Int }',
          config: { tableMapping: { expert: 'expert' } },
        }),
      },
      '/b': {
        db: other.db,
        configFile: writeSite(t, {
          sdl: 'type Query { expert: Expert  who: String }  type Expert { uid: Int  title: String }',
          config: { tableMapping: { expert: 'expert' } },
        }),
      },
    }
    const { app, data, error, logged } = createApp(t)
    for (const [prefix, options] of Object.entries(sites)) {
      app.register(
        async (site) => {
          await site.register(typograph, { ...options, mercurius: { graphiql: true } })
          site.typograph.resolvers.register('who', () => prefix)
        },
        { prefix },
      )
    }
    t.same(await data('{ who expert { uid } }', {}, { url: '/a/graphql' }), {
      who: '/a',
      expert: { uid: 1 },
    })
    t.same(await data('{ who expert { uid } }', {}, { url: '/b/graphql/' }), {
      who: '/b',
      expert: { uid: 9 },
    })
    t.match(await error('{ expert { title } }', {}, { url: '/a/graphql' }), {
      message: /Cannot query field "title"/,
    })
    t.equal((await app.inject('/b/graphiql/settings.json')).json().endpoint, '/b/graphql')
    t.same([app.hasDecorator('typograph'), logged('warn')], [false, []])
  },
)
