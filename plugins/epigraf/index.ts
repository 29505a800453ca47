import type { FastifyPluginAsync } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { remember, type RequestContext } from '../../lib/toolkit/index.js'
import { Epigraf, type LevelFor } from './epigraf.js'
import { extendGraphql } from './graphql.js'
import { pathOf } from './model/iri.js'
import type { Reader } from './model/reader.js'
import { versioned } from './model/versioned.js'
import { routes } from './routes.js'
import { databaseNameSql, readSettings } from './settings.js'
import { isKnownColumn } from './migration.js'
import { findTypeMistakes } from './model/check-types.js'
import { published } from './model/published-behavior.js'
import { LIVE } from './model/tables.js'
import type { Layout } from './pages/layout.js'

export type { Epigraf } from './epigraf.js'
export { FORMATS, type Format } from './export/media-types.js'
export type { ImportOptions, ImportResult } from './import/import.js'
export { ImportError } from './import/source.js'
export type { Layout, Page } from './pages/layout.js'
export { createEpigrafTables } from './migration.js'

export interface EpigrafOptions {
  minPublishedFor?: LevelFor
  layout?: Layout
}

declare module 'fastify' {
  interface FastifyInstance {
    epigraf: Epigraf
  }
}

const plugin: FastifyPluginAsync<EpigrafOptions> = async (app, { minPublishedFor, layout }) => {
  const { typograph } = app
  if (!app.graphql.schema.getType('Entity')) {
    throw new Error(
      'The configuration does not import Epigraf\'s schema. Run "typograph epigraf init"',
    )
  }
  typograph.behaviors.register('versioned', versioned)
  const readers = new WeakMap<RequestContext, Promise<Reader>>()
  const readerFor = (context: RequestContext): Promise<Reader> =>
    remember(readers, context, () => epigraf.readerFor(context.request))
  typograph.behaviors.register('published', published(readerFor))

  const { store } = repositoryOrAdvice(() => typograph.repository('Article'))
  const { rows } = await store.execute(databaseNameSql(store.dialect.name))
  const settings = readSettings(typograph.siteConfig.epigraf, String(rows[0]!.name))
  const epigraf: Epigraf = Object.assign(new Epigraf(typograph, settings), {
    minPublishedFor,
    layout,
  })
  app.decorate('epigraf', epigraf)
  const types = await store.of('types').select({ deleted: LIVE }, { withHidden: true })
  for (const mistake of findTypeMistakes(
    types,
    (table, name) => isKnownColumn(table, name) || store.of(table).table.columns.has(name),
  ))
    app.log.warn(mistake)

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
