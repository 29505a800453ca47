import { readFile } from 'node:fs/promises'
import type { FastifyInstance } from 'fastify'
import type { Model } from '../../lib/model/model.js'
import { sampleQuery } from '../../lib/model/sample-query.js'
import { packageFile } from '../../lib/util/package-file.js'

const FILES = {
  '': ['templates/graphiql/index.html', 'text/html'],
  '/start.js': ['templates/graphiql/start.js', 'text/javascript'],
  '/graphiql.js': ['dist/graphiql/graphiql.js', 'text/javascript'],
  '/graphiql.css': ['dist/graphiql/graphiql.css', 'text/css'],
  '/react.js': ['dist/graphiql/react.js', 'text/javascript'],
  '/react-dom.js': ['dist/graphiql/react-dom.js', 'text/javascript'],
} as const

/** Serves GraphiQL at `/graphiql` from the package's own files. */
export async function graphiql(
  app: FastifyInstance,
  { endpoint, model }: { endpoint: string; model: Model },
): Promise<void> {
  for (const [path, [file, type]] of Object.entries(FILES)) {
    app.get(`/graphiql${path}`, async (_request, reply) =>
      reply.type(`${type}; charset=utf-8`).send(await readFile(packageFile(file))),
    )
  }
  const settings = { endpoint, defaultQuery: sampleQuery(model) }
  app.get('/graphiql/settings.json', async () => settings)
}
