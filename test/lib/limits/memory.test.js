import { join } from 'node:path'
import { sql } from 'kysely'
import { startApp, writeSite } from '../../support/app.js'
import { server, spawned } from '../../support/command.js'
import { only, scratchDatabase } from '../../support/database.js'
import { directoryWith, projectFile } from '../../support/files.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

const times = (count, create) => Array.from({ length: count }, (_, index) => create(index))

t.test(
  'queries that would explode are refused in a 256 MB heap',
  only('postgres', 'mysql'),
  async (t) => {
    const database = await scratchDatabase(t)
    const portal = await createPortal(database)
    // Everyone has every discipline, so each level multiplies the response by seven or five.
    const links = times(35, (i) => ({
      uid_local: 1 + (i % 7),
      uid_foreign: 1 + (i % 5),
      sorting: 9,
    }))
    await database.insert('expert_discipline_mm', links)
    const raw =
      "export default async (app) => app.typograph.resolvers.register('raw', () => [{ uid: 1 }])"
    const plugin = join(directoryWith(t, { 'raw.mjs': raw }), 'raw.mjs')
    const config = writeSite(t, extendPortal(portal, 'extend type Query { raw: [Discipline] }'))
    const { query } = await server(t, ['serve', '--config', config, '--plugin', plugin], {
      env: { DATABASE_URL: database.url },
      nodeOptions: ['--max-old-space-size=256'],
    })

    const cycle = `${'experts { disciplines { '.repeat(6)} name ${'} }'.repeat(6)}`
    const multiplying = (levels, body) =>
      `{ disciplines { ...F0 } } ${times(levels, (i) => `fragment F${i} on Discipline { ${body(`...F${i + 1}`)} }`).join(' ')} fragment F${levels} on Discipline { uid }`
    const attacks = [
      ['maxRows', `{ disciplines { ${cycle} } }`],
      ['maxRows', `{ raw { ${cycle} } }`],
      ['maxFields', multiplying(40, (next) => `${next} ${next}`)],
      ['maxAliases', multiplying(12, (next) => times(10, (i) => `a${i}: children { ${next} }`))],
      ['maxFields', multiplying(13, (next) => `parent { ${next} } children { ${next} }`)],
    ]
    for (const [limit, source] of attacks) {
      for (const result of await Promise.all(times(5, () => query(source)))) {
        t.match(result, { errors: [{ extensions: { limit } }] })
      }
    }
    t.same(await query('{ expert(uid: 1) { uid } }'), { data: { expert: { uid: 1 } } })
  },
)

t.test('20,000 distinct queries leave memory flat', only('postgres'), async (t) => {
  const database = await scratchDatabase(t)
  const config = writeSite(t, await createPortal(database))
  const { code, output } = await spawned(
    [projectFile('test/lib/limits/distinct-queries.js'), config],
    {
      env: { DATABASE_URL: database.url },
      nodeOptions: ['--expose-gc', '--max-old-space-size=256'],
    },
  )
  t.equal(code, 0, output)
  const [early, late, large] = JSON.parse(output)
  t.ok(late - early < 10, `${early} MB after 5,000 and ${late} MB after 20,000`)
  t.ok(large < 200, `${large} MB at most during large ones`)
})

t.test('and prepared statements bounded', only('postgres'), async (t) => {
  const database = await scratchDatabase(t)
  const portal = await createPortal(database)
  const api = await startApp(t, {
    ...extendPortal(portal, '', { limits: { maxConnections: 1 } }),
    db: undefined,
    databaseUrl: database.url,
  })
  let most = 0
  for (let n = 0; n < 512; n++) {
    const fields = [
      'givenName',
      'familyName',
      'born',
      ...[
        'name',
        'parent { name }',
        'taxonomy { name }',
        'taxonomy { featured { uid } }',
        'parent { parent { name } }',
        'parent { taxonomy { name } }',
      ].map((field) => `primaryDiscipline { ${field} }`),
    ]
    const query = `{ expert(uid: 1) { uid ${fields.filter((_, bit) => n & (1 << bit))} } }`
    await api.send(query)
    await api.send(query)
    const { rows } = await sql`select count(*) from pg_prepared_statements`.execute(
      api.app.typograph.db,
    )
    most = Math.max(most, Number(rows[0].count))
  }
  t.equal(most, 199)
})
