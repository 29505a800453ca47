// The app of small-heap.test.js, which runs it in a process with a small heap.
import Fastify from 'fastify'
import typograph from 'fastify-typograph'

const Post = {
  essay: ({ id }) => Buffer.alloc(100_000, `${id} `).toString(),
  secret() {
    throw new Error('Not for you')
  },
}

const app = Fastify({ pluginTimeout: 0 })
await app.register(typograph, {
  configFile: process.argv[2],
  databaseUrl: process.env.DATABASE_URL,
  authorize: () => true,
  mercurius: { subscription: { fullWsTransport: true }, resolvers: { Post } },
})
await app.register(async ({ typograph: { resolvers } }) => {
  resolvers.register('supplied', () => Array.from({ length: 40_000 }, (_, id) => ({ id })))
  resolvers.register('Tally.one', ({ id }) => (id === 21 ? 'no number' : 1), { needs: ['id'] })
  resolvers.register('someone', () => ({ id: 2 }))
  resolvers.register('matching', ({ where }, { repository }) =>
    repository('Author').find({ where: { and: [where, { id: 2 }] } }),
  )
})
console.log(`${await app.listen({ host: '127.0.0.1', port: 0 })}/graphql`)
