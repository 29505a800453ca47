import type { FastifyInstance } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { Extension, Row } from '../../lib/toolkit/index.js'
import { sql } from 'kysely'
import { SETTINGS_SCHEMA } from './settings.js'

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
