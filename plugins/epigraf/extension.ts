import type { FastifyInstance } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { Extension } from '../../lib/toolkit/index.js'

/** Epigraf's part in the `typograph` command. Its sub-plugin is loaded only for a site that asks for it. */
export const epigrafExtension: Extension = {
  command: async (tools) => (await import('./command.js')).epigrafCommand(tools),
  subPlugin: fastifyPlugin(async (app: FastifyInstance) => {
    if ('epigraf' in app.typograph.siteConfig)
      await app.register((await import('./index.js')).default)
  }),
}
