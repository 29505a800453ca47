import type { FastifyInstance } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { sql } from 'kysely'
import type { Extension, Row } from '../../lib/toolkit/index.js'

const SETTINGS_SCHEMA = {
  description: "Turns Epigraf's routes on under the typograph command, and holds their settings.",
  properties: {
    minPublished: {
      description: 'The level from 0 to 4 that a row needs to be listed. Default: 4.',
    },
    maxImportBytes: { description: 'The size of the largest file to import. Default: 50 MiB.' },
    prefix: { description: 'Where the routes are. Default: /epi.' },
    baseUrl: { description: 'The public URL of that prefix, for IRIs. Default: from the request.' },
    database: {
      description:
        "Stands in the IRIs of rows that have no fragment. Default: the database's name.",
    },
  },
}

/** Epigraf's part in the `typograph` command. Its sub-plugin is loaded only for a site that asks for it. */
export const epigrafExtension: Extension = {
  siteKeys: { epigraf: SETTINGS_SCHEMA },
  command: async (tools) => (await import('./command.js')).epigrafCommand(tools),
  async advise({ config, tables, execute, advise }) {
    if (!('epigraf' in config.site) || !tables.find('types')) return
    const [{ findTypeMistakes }, { isKnownColumn }] = await Promise.all([
      import('./model/check-types.js'),
      import('./migration.js'),
    ])
    const rows = await execute<Row>(
      sql`select scope, name, config from types where deleted = 0 order by id`,
    )
    for (const mistake of findTypeMistakes(
      rows,
      (table, name) => isKnownColumn(table, name) || !!tables.find(table)?.columns.has(name),
    ))
      advise(mistake, {})
  },

  subPlugin: fastifyPlugin(async (app: FastifyInstance) => {
    if ('epigraf' in app.typograph.siteConfig)
      await app.register((await import('./index.js')).default)
  }),
}
