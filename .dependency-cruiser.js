// Each folder imports only from itself and from the folders below it, types included.
const LAYERS = [
  'lib/cli',
  'lib/cli/update',
  'lib/cli/(check|example|explain|init|serve|types)',
  'lib/cli/init/secrets',
  'lib/cli/project',
  'lib',
  'plugins',
  'plugins/(http|setup)',
  'plugins/mercurius',
  'plugins/mercurius/shapes',
  'plugins/typo3',
  'plugins/typo3/behaviors',
  'plugins/behaviors',
  'plugins/behaviors/tree',
  'plugins/epigraf',
  'plugins/epigraf/pages',
  'plugins/epigraf/(export|import)',
  'plugins/epigraf/lists',
  'plugins/epigraf/model',
  'transformers/typolinks',
  'lib/toolkit',
  'resolvers',
  'lib/repository',
  'lib/write/records',
  'lib/write/links',
  'lib/write/rows',
  'lib/write',
  'lib/fetch',
  'lib/migrations',
  'lib/run',
  'lib/runtime',
  'lib/sql/statements',
  'lib/sql/paging/by-related',
  'lib/sql/paging',
  'lib/sql',
  'lib/access',
  'lib/plan',
  'lib/model',
  'lib/values',
  'lib/dialects',
  'lib/dialects/(mysql|postgres)',
  'lib/dialects/(mysql|postgres)/catalog',
  'lib/dialects/(mysql|postgres)/connection',
  'lib/dialects/(mysql|postgres)/sql',
  'lib/database',
  'lib/config',
  'lib/(limits|tracing)',
  'lib/internals',
  'lib/api',
  'lib/util',
]

const filesIn = (folder) => `^${folder}/[^/]+$`

const FEATURES = '^(plugins/(?!http/|mercurius/|setup/)[^/]+/|transformers/)'

/** What a user could have written. */
const BUILT_FROM_EXPORTS = '^(plugins/(?:behaviors|epigraf|typo3/behaviors)|transformers/[^/]+)/'

export default {
  // Whatever is not listed is an error, so a new folder must be given its place.
  allowedSeverity: 'error',
  allowed: [
    { from: { path: '^(.+)/[^/]+$' }, to: { path: '^$1/[^/]+$' } },
    ...LAYERS.slice(0, -1).map((folder, index) => ({
      from: { path: filesIn(folder) },
      to: { path: LAYERS.slice(index + 1).map(filesIn) },
    })),
  ],
  forbidden: [
    {
      name: 'public-exports-only',
      severity: 'error',
      from: { path: BUILT_FROM_EXPORTS },
      to: { pathNot: ['^$1/', '^lib/toolkit/index\\.ts$'] },
    },
    {
      name: 'one-list-of-built-ins',
      severity: 'error',
      from: { pathNot: [FEATURES, '^(lib/index|plugins/built-ins)\\.ts$'] },
      to: { path: FEATURES },
    },
    {
      name: 'built-ins-are-handed-down',
      severity: 'error',
      from: { pathNot: '^(lib/index|lib/cli/main|plugins/(typograph|start))\\.ts$' },
      to: { path: '^plugins/built-ins\\.ts$' },
    },
    {
      name: 'one-list-of-databases',
      severity: 'error',
      from: { pathNot: '^lib/(dialects/|index\\.ts$)' },
      to: { path: '^lib/dialects/[^/]+/' },
    },
    {
      name: 'no-circle-at-run-time',
      severity: 'error',
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
  ],
  options: {
    includeOnly: '^(lib|plugins|resolvers|transformers|dist|test|scripts|bench)/',
    tsPreCompilationDeps: true,
  },
}
