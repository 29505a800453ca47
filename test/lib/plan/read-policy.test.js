// The database makes no difference to this file.
import Fastify from 'fastify'
import { Problems } from '../../../dist/lib/config/problems.js'
import { fetchRoot } from '../../../dist/lib/fetch/fetch.js'
import { plainSelection } from '../../../dist/lib/plan/plan.js'
import { EVERY_RULE } from '../../../dist/lib/plan/read-policy.js'
import { Scope } from '../../../dist/lib/runtime/scope.js'
import { setUp } from '../../../dist/plugins/start.js'
import { sql } from 'kysely'
import { connectionTypes, writeSite } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table post (id integer primary key, secret integer);
  insert into post values (1, 0), (2, 0), (3, 0), (4, 0);`)
const app = Fastify()
t.teardown(() => app.close())
const configFile = writeSite(t, {
  sdl: `type Query { posts(first: Int, secret: Int): PostConnection } type Post { id: Int, secret: Int } ${connectionTypes('Post')}`,
  config: {
    tableMapping: { posts: 'post' },
    pagination: { maxLimit: 2 },
    tables: { post: { behaviors: { watch: true, notFirst: true } } },
    access: { anonymous: { Post: { read: { fields: ['id'] } } } },
  },
})
const runtime = await setUp(app, { db: database.db, configFile }, new Problems())
const hooks = []
app.typograph.behaviors.register('watch', () => ({
  beforeFind: () => void hooks.push('beforeFind'),
  afterFind: () => void hooks.push('afterFind'),
}))
app.typograph.behaviors.register('notFirst', () => ({
  rowCondition: (row) => sql`${row.column('id')} > 1`,
}))
await app.ready()

/** What a read shows of each rule, under a policy that differs from the default in `changes` alone. */
async function observe(changes) {
  const collection = runtime.model.roots.get('posts')
  const selection = plainSelection(collection.entity, [collection.entity.fields.get('id')])
  const plan = {
    collection,
    selection,
    parts: new Set(['nodes']),
    copies: 1,
    policy: { ...EVERY_RULE, ...changes },
  }
  const read = (args) => fetchRoot(plan, args, new Scope(runtime, { graphql: {} }, {}))
  const ids = (await read({ first: 9 })).nodes.map(({ id }) => id)
  hooks.length = 0
  const refusal = await read({ secret: 0 }).then(
    () => undefined,
    ({ message }) => message,
  )
  return { ids, refusal, hooks: [...hooks] }
}

t.test('a policy leaves out the rules that it names, and no others', async (t) => {
  const all = { ids: [2, 3], refusal: 'You may not filter Post by secret', hooks: [] }
  t.same(await observe({}), all)
  t.same(await observe({ withoutBehaviors: [] }), all)
  t.same(await observe({ withoutBehaviors: ['notFirst'] }), { ...all, ids: [1, 2] })
  t.same(await observe({ limits: false }), { ...all, ids: [2, 3, 4] })

  const open = { argumentAccess: false }
  const admitted = { ...all, refusal: undefined }
  t.same(await observe(open), { ...admitted, hooks: ['beforeFind', 'afterFind'] })
  t.same(await observe({ ...open, beforeFind: false }), { ...admitted, hooks: ['afterFind'] })
  t.same(await observe({ ...open, afterFind: false }), { ...admitted, hooks: ['beforeFind'] })
})
