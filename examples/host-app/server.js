import { fileURLToPath } from 'node:url'
import Fastify from 'fastify'
import typograph from 'fastify-typograph'
import disciplineStats from './discipline-stats.js'

// The embedded database needs a few seconds to start.
const app = Fastify({ logger: { level: 'warn' }, pluginTimeout: 60_000 })

await app.register(typograph, {
  configFile: fileURLToPath(new URL('config.yaml', import.meta.url)),
  databaseUrl: process.env.DATABASE_URL ?? 'pglite:.typograph',
  mercurius: { graphiql: true },
})
await app.register(disciplineStats)

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close())
const address = await app.listen({ port: Number(process.env.PORT ?? 3000), host: '127.0.0.1' })
console.log(`Ask ${address}/graphql for { disciplineStats { discipline expertCount } }`)
