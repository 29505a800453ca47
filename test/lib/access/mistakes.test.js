import { stringify } from 'yaml'
import { startApp, startError, writeSite } from '../../support/app.js'
import { only } from '../../support/database.js'
import { CONFIG, createOffice } from '../../support/office.js'
import t from '../../support/tap.js'

const office = await createOffice(t)
const memo = (rules) => ({ Memo: rules })
const read = (rule) => memo({ read: rule })

t.test('each mistake in the rules stops the start, and names its place', async (t) => {
  const mistakes = [
    ['all', '', 'Expected true, or a map of types'],
    [{ Memos: true }, '.Memos', 'The schema has no object type "Memos". Did you mean "Memo"?'],
    [{ extend: 'r0' }, '.extend', 'Did you mean "extends"?'],
    [{ extends: 'nobody' }, '.extends', 'There is no role "nobody"'],
    [{ extends: 'r4' }, '.extends', 'extends itself'],
    [memo(null), '.Memo', 'Expected true, false or a map'],
    [memo({ write: true }), '.Memo.write', 'There is no action "write"'],
    [read(null), '.Memo.read', 'Expected true, false or a map of where, fields'],
    [read({ were: {} }), '.Memo.read.were', 'Did you mean "where"?'],
    [read({ set: {} }), '.Memo.read.set', '"read" has no key "set"'],
    [read({ where: null }), '.Memo.read.where', 'A condition must be a map'],
    [read({ fields: 'id' }), '.Memo.read.fields', 'Expected a list'],
    [read({ fields: ['titel'] }), '.Memo.read.fields.0', 'Did you mean "title"?'],
    [
      read({ where: { author: { tennant: 1 } } }),
      '.Memo.read.where.author.tennant',
      'Did you mean "tenant"?',
    ],
    [
      read({ where: { tenant: { neq: 1 } } }),
      '.Memo.read.where.tenant',
      'There is no operator "neq"',
    ],
    [read({ where: { tenant: {} } }), '.Memo.read.where.tenant', 'Needs an operator'],
    [
      read({ where: { tenant: { ne: 'tenant' } } }),
      '.Memo.read.where.tenant',
      'cannot be compared with "tenant"',
    ],
    [
      read({ where: { tenant: { isNull: '$a' } } }),
      '.Memo.read.where.tenant',
      'takes true or false',
    ],
    [read({ where: { title: '${sub}' } }), '.Memo.read.where.title', 'is no claim'],
    [memo({ create: { set: { tenant: 'x' } } }), '.Memo.create.set.tenant', 'Is not a valid'],
    [memo({ create: { set: { notes: 1 } } }), '.Memo.create.set.notes', 'cannot be set'],
    [
      memo({ create: { set: { author: 1, authorId: 2 } } }),
      '.Memo.create.set.authorId',
      'is set twice',
    ],
    [memo({ update: { set: { id: 1 } } }), '.Memo.update.set.id', 'the same key'],
    [{ Query: { read: { fields: ['stat'] } } }, '.Query.read.fields.0', 'Did you mean "stats"?'],
    [{ Stats: { read: { where: {} } } }, '.Stats.read', 'Stats has no table'],
  ]
  const access = Object.fromEntries(mistakes.map(([role], index) => [`r${index}`, role]))
  const lines = (await startError(t, office.optionsFor(access))).split('\n')
  for (const [index, [, path, message]] of mistakes.entries())
    t.match(
      lines.find((line) => line.includes(`: typograph.access.r${index}${path}: `)),
      message,
    )
  t.match(lines[0], /^config.yaml:\d+: /)
})

t.test('rules that would be passed over stop the start', async (t) => {
  const rules = { anonymous: read(true) }
  for (const key of ['acess', 'Access', 'access_rules', 'permissions', 'security'])
    t.match(
      await startError(t, office.optionsFor(undefined, { config: { [key]: rules } })),
      `Unknown key "${key}"`,
    )
  t.match(
    await startError(t, office.optionsFor(undefined, { config: { acces: { admin: true } } })),
    'Did you mean "access"?',
  )
  t.match(await startError(t, office.optionsFor(true)), 'Expected a map')

  const { sdl, ...options } = office.optionsFor(undefined)
  const typograph = { schemaFiles: ['schema.graphql'], ...CONFIG }
  const site = (content, more) => ({
    ...options,
    config: undefined,
    configFile: writeSite(t, { sdl, config: stringify(content) }),
    ...more,
  })
  for (const content of [
    { typograph, access: rules },
    { typograph, access: { member: { Memo: true }, admin: true } },
    { typograph: { ...typograph, relations: { ...CONFIG.relations, access: rules } } },
  ])
    t.match(await startError(t, site(content)), 'Access rules belong right under "typograph"')
  t.match(
    await startError(
      t,
      site({ typograph, imports: [{ resource: 'access.yaml' }] }, { identify() {} }),
    ),
    'may hold access rules',
  )
  t.match(
    await startError(t, site({ typograph }, { access: rules })),
    'belong in the configuration',
  )
  t.match(
    await startError(t, site({ typograph }, { sessionSetting() {} })),
    'Did you mean "sessionSettings"?',
  )

  const open = await startApp(t, site({ typograph, access: { log: 'file' } }, { identify() {} }))
  t.match(open.logged('warn'), [/all is open/], "another's key is left alone")
  const closed = await office.start(t, null)
  t.equal(
    (await closed.as().error('{ memos { id } }')).code,
    'FORBIDDEN',
    'an empty key grants nothing',
  )
})

t.test('naming a mapped root field, which has no effect, gives one warning', async (t) => {
  const api = await office.start(t, {
    member: { Query: { read: { fields: ['stats', 'memos'] } } },
    editor: { extends: 'member' },
  })
  const warnings = api.logged('warn').filter((line) => line.includes('is mapped'))
  t.equal(warnings.length, 1)
  t.match(warnings[0], 'Query.memos is mapped')
})

t.test('session settings need PostgreSQL', only('mysql'), async (t) => {
  t.match(
    await startError(t, office.optionsFor(undefined, { sessionSettings: () => ({}) })),
    'needs PostgreSQL',
  )
})
