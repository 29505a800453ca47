import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Option } from 'commander'
import type { FastifyPluginAsync } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { CommandError, messageOf } from '../errors.js'

export function pluginOption(): Option {
  return new Option('--plugin <file>', 'load a Fastify sub-plugin; may be repeated').argParser(
    (file: string, files: string[] = []) => [...files, file],
  )
}

const epigrafIfConfigured: FastifyPluginAsync = async (app) => {
  if (!('epigraf' in app.typograph.siteConfig)) return
  await app.register((await import('../../plugins/epigraf/index.js')).default)
}

/** The sub-plugins for a site: Epigraf, if its configuration asks for it, and then these files. */
export async function importPlugins(files: readonly string[] = []): Promise<FastifyPluginAsync[]> {
  const plugins = [fastifyPlugin(epigrafIfConfigured)]
  for (const file of files) {
    const module = (await import(pathToFileURL(resolve(file)).href).catch((error: unknown) => {
      throw new CommandError(`Cannot load the plugin ${file}: ${messageOf(error)}`)
    })) as { default?: unknown }
    if (typeof module.default !== 'function') {
      throw new CommandError(`${file} must have a Fastify plugin as its default export`)
    }
    plugins.push(module.default as FastifyPluginAsync)
  }
  return plugins
}
