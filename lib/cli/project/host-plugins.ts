import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Option } from 'commander'
import type { FastifyPluginAsync } from 'fastify'
import { BUILT_INS } from '../../../plugins/built-ins.js'
import { CommandError, messageOf } from '../../api/errors.js'

export function pluginOption(): Option {
  return new Option('--plugin <file>', 'load a Fastify sub-plugin; may be repeated').argParser(
    (file: string, files: string[] = []) => [...files, file],
  )
}

/** The sub-plugins for a site: those of the built-ins, and then these files. */
export async function importPlugins(
  files: readonly string[] = [],
  load = (url: string): Promise<unknown> => import(url),
): Promise<FastifyPluginAsync[]> {
  const plugins = BUILT_INS.all.flatMap(({ subPlugin }) => subPlugin ?? [])
  for (const file of files) {
    const module = (await load(pathToFileURL(resolve(file)).href).catch((error: unknown) => {
      throw new CommandError(`Cannot load the plugin ${file}: ${messageOf(error)}`, {
        cause: error,
      })
    })) as { default?: unknown }
    if (typeof module.default !== 'function') {
      throw new CommandError(`${file} must have a Fastify plugin as its default export`)
    }
    plugins.push(module.default as FastifyPluginAsync)
  }
  return plugins
}
