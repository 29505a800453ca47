import Fastify, { type FastifyInstance } from 'fastify'

/** The embedded database can take longer to start than Fastify allows a plugin. */
export const PLUGIN_TIMEOUT_MS = 120_000

/** An app for a command that needs the plugin but serves nothing. */
export function createQuietApp(): FastifyInstance {
  return Fastify({ pluginTimeout: PLUGIN_TIMEOUT_MS })
}
