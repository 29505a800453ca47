import type { FastifyPluginAsync } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { AccessOptions } from '../lib/api/access.js'
import type { Authorize } from '../lib/api/context.js'
import type { Extension } from '../lib/api/extension.js'
import type { ConfigSource } from '../lib/config/load-config.js'
import type { DatabaseSource } from '../lib/database/database.js'
import type { BuiltInOptions, TypographConfig } from './built-ins.js'
import type { MercuriusSettings } from './mercurius/register.js'
import type { WrapperOptions } from './setup/wrappers.js'

export interface TypographOptions
  extends
    ConfigSource<TypographConfig>,
    DatabaseSource,
    AccessOptions,
    WrapperOptions,
    BuiltInOptions {
  /** Passed on to Mercurius. Its `schema` and `resolvers` add to ours. */
  mercurius?: MercuriusSettings
  /** Without it and without access rules, every mapped mutation is refused. */
  authorize?: Authorize
  /** Features that bring their own settings, SDL or behaviors. */
  extensions?: readonly Extension[]
  /** Put before the paths of the GraphQL routes. */
  prefix?: string
}

const plugin: FastifyPluginAsync<TypographOptions> = async (app, options) => {
  // Here, so that a script or a sub-plugin that imports the package for `WriteError` does not load a server.
  const { start } = await import('./start.js')
  await start(app, options)
}

export const typograph = fastifyPlugin(plugin, { name: 'fastify-typograph', fastify: '5.x' })
