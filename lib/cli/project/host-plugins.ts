import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Option } from 'commander'
import type { FastifyPluginAsync } from 'fastify'
import { CommandError, messageOf } from '../../api/errors.js'
import type { Extension } from '../../api/extension.js'
import type { Extensions } from '../../config/extensions.js'
import { loadEnvFile } from './environment.js'
import type { Invocation } from './site.js'

export function pluginOption(): Option {
  return new Option(
    '--plugin <file>',
    'load a sub-plugin or extensions; may be repeated',
  ).argParser((file: string, files: string[] = []) => [...files, file])
}

/** What the `--plugin` files export. */
export interface HostCode {
  /** The sub-plugins of the built-ins, and then each file's default export. */
  readonly plugins: readonly FastifyPluginAsync[]
  readonly extensions: readonly Extension[]
}

export async function importPlugins(
  { plugin: files = [], builtIns }: Pick<Invocation, 'plugin' | 'builtIns'>,
  load = (url: string): Promise<unknown> => import(url),
): Promise<HostCode> {
  // A file may read a variable as it loads.
  loadEnvFile()
  const plugins = builtIns.all.flatMap(({ subPlugin }) => subPlugin ?? [])
  const extensions: Extension[] = []
  for (const file of files) {
    const module = (await load(pathToFileURL(resolve(file)).href).catch((error: unknown) => {
      throw new CommandError(`Cannot load the plugin ${file}: ${messageOf(error)}`, {
        cause: error,
      })
    })) as { default?: unknown; extensions?: unknown }
    if (Array.isArray(module.extensions)) extensions.push(...(module.extensions as Extension[]))
    else if (module.extensions !== undefined)
      throw new CommandError(`${file} must export "extensions" as a list`)
    if (typeof module.default === 'function') plugins.push(module.default as FastifyPluginAsync)
    // A CommonJS file has all of its exports as its default.
    else if (!module.extensions || (module.default && !Object.hasOwn(module.default, 'extensions')))
      throw new CommandError(
        `${file} must have a Fastify plugin as its default export, or export "extensions"`,
      )
  }
  return { plugins, extensions }
}

/** All extensions, for a command that reads the site's files and starts no app. */
export async function extensionsOf(
  options: Pick<Invocation, 'plugin' | 'builtIns'>,
): Promise<Extensions> {
  return options.builtIns.with((await importPlugins(options)).extensions)
}
