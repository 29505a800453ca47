// What a process has loaded, after the import and after a plain site has answered.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { spawned } from './support/command.js'
import { engine, needsServer, scratchDatabase } from './support/database.js'
import t from './support/tap.js'

t.test('a site loads only what it uses', needsServer, async (t) => {
  const database = await scratchDatabase(t)
  await database.run('create table post (id integer primary key, title text);')
  const cwd = t.testdir({
    'schema.graphql': 'type Query { posts: [Post] } type Post { id: Int, title: String }',
    'hooks.js': `
      import { appendFileSync } from 'node:fs'
      export const load = (url, context, next) => (appendFileSync('loaded', url + '\\n'), next(url, context))`,
    'app.js': `
      import { appendFileSync } from 'node:fs'
      import { createRequire, register } from 'node:module'
      register('./hooks.js', import.meta.url)
      const { cache } = createRequire(import.meta.url)
      const endStage = () => appendFileSync('loaded', Object.keys(cache).join('\\n') + '\\n---')

      const { default: typograph } = await import('fastify-typograph')
      endStage()
      const app = (await import('fastify')).default()
      const config = { schemaFiles: ['schema.graphql'], tableMapping: { posts: 'post' } }
      await app.register(typograph, { config, databaseUrl: process.argv[2] })
      console.log(JSON.stringify(await app.graphql('{ posts { id } }')))
      endStage()
      console.log(await app.typograph.transformers.get('typolinks')('<a href="mailto:a@example.org">', {}))
      endStage()
      await app.close()`,
  })
  t.same(await spawned([join(cwd, 'app.js'), database.url], { cwd }), {
    code: 0,
    output: '{"data":{"posts":[]}}\n<a href="mailto:a@example.org">\n',
  })

  const OPTIONAL = [
    'mercurius',
    'yaml',
    'pg-pool',
    'mysql2',
    '@electric-sql',
    '@fastify/env',
    'parse5',
    'saxes',
    '@sindresorhus',
    'commander',
    'jose',
    'eta',
  ]
  const [imported, started, linked] = readFileSync(join(cwd, 'loaded'), 'utf8')
    .split('---')
    .map((paths) => OPTIONAL.filter((name) => paths.includes(`/node_modules/${name}/`)))
  t.same(imported, [])
  t.same(started, ['mercurius', 'yaml', engine === 'mysql' ? 'mysql2' : 'pg-pool'])
  t.same(
    linked.filter((name) => !started.includes(name)),
    ['parse5'],
  )
})
