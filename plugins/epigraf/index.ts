import type { FastifyPluginAsync } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { sql } from 'kysely'
import type { RequestContext } from '../../lib/toolkit/index.js'
import { Epigraf, type LevelFor } from './epigraf.js'
import { extendGraphql } from './graphql.js'
import { pathOf } from './model/iri.js'
import { published } from './model/published.js'
import type { Reader } from './model/reader.js'
import { versioned } from './model/versioned.js'
import { routes } from './routes.js'
import { readSettings } from './settings.js'

export type { Epigraf } from './epigraf.js'
export { FORMATS, type Format } from './export/media-types.js'
export type { ImportOptions, ImportResult } from './import/import.js'
export { ImportError } from './import/source.js'
export { createEpigrafTables } from './migration.js'

export interface EpigrafOptions {
  minPublishedFor?: LevelFor
}

declare module 'fastify' {
  interface FastifyInstance {
    epigraf: Epigraf
  }
}

const plugin: FastifyPluginAsync<EpigrafOptions> = async (app, { minPublishedFor }) => {
  const { typograph } = app
  if (!app.graphql.schema.getType('Entity')) {
    throw new Error(
      'The configuration does not import Epigraf\'s schema. Run "typograph epigraf init"',
    )
  }
  typograph.behaviors.register('versioned', versioned)
  typograph.behaviors.register(
    'published',
    published(({ request }) => epigraf.levelOf(request)),
  )

  const { store } = repositoryOrAdvice(() => typograph.repository('Article'))
  const name = sql.raw(store.dialect.name === 'mysql' ? 'database()' : 'current_database()')
  const { rows } = await store.execute(sql`select ${name} as name`)
  const settings = readSettings(typograph.siteConfig.epigraf, String(rows[0]!.name))
  const epigraf: Epigraf = Object.assign(new Epigraf(typograph, settings), { minPublishedFor })
  app.decorate('epigraf', epigraf)

  const readers = new WeakMap<RequestContext, Promise<Reader>>()
  const readerFor = (context: RequestContext): Promise<Reader> =>
    readers.get(context) ?? readers.set(context, epigraf.readerFor(context.request)).get(context)!
  extendGraphql(app, readerFor, (table, row) => pathOf(table, row, settings.database))
  await app.register(routes, { prefix: settings.prefix, epigraf })
}

function repositoryOrAdvice<T>(open: () => T): T {
  try {
    return open()
  } catch (error) {
    throw new Error(
      `Epigraf cannot use the table "articles". If it is missing, run "typograph epigraf init". ${(error as Error).message}`,
      { cause: error },
    )
  }
}

export default fastifyPlugin(plugin, {
  name: 'fastify-typograph-epigraf',
  fastify: '5.x',
  dependencies: ['fastify-typograph'],
})
