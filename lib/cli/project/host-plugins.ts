import { Option } from 'commander'
import type { FastifyPluginAsync } from 'fastify'
import type { TypographOptions } from '../../../plugins/typograph.js'
import type { AnyKysely } from '../../api/sql.js'
import type { Extensions } from '../../config/extensions.js'
import { isKysely } from '../../internals/kysely.js'
import { loadEnvFile } from './environment.js'
import { assertSameSite, joinOptions } from './host-options.js'
import { importPluginFile, type Import, type PluginFile } from './plugin-file.js'
import { configFileOf, type Invocation } from './site.js'

export function pluginOption(): Option {
  return new Option(
    '--plugin <file>',
    'load a sub-plugin, options or extensions; may be repeated',
  ).argParser((file: string, files: string[] = []) => [...files, file])
}

/** What the `--plugin` files export. */
export interface HostCode {
  /** The sub-plugins of the built-ins, and then each file's default export. */
  readonly plugins: readonly FastifyPluginAsync[]
  /** To register the plugin with. They include the files' extensions. */
  readonly options: TypographOptions
  /** The built-ins and the files' extensions, for a command that reads the site's files and starts no app. */
  readonly extensions: Extensions
}

/** The Kysely instances that files have given as the option `db`. */
const hostDatabases = new Set<AnyKysely>()

/** Without `site`, for a command whose arguments have not been read yet. */
export async function importPlugins(
  invocation: Invocation | Pick<Invocation, 'plugin' | 'builtIns'>,
  load: Import = (url) => import(url),
): Promise<HostCode> {
  const { plugin: paths = [], builtIns } = invocation
  // A file may read a variable as it loads.
  loadEnvFile()
  const files: PluginFile[] = []
  for (const path of paths) files.push(await importPluginFile(path, load))
  const options = joinOptions(files)
  if (options.db && isKysely(options.db)) hostDatabases.add(options.db)
  if ('site' in invocation) assertSameSite(options, configFileOf(invocation))
  return {
    plugins: [
      ...builtIns.all.flatMap(({ subPlugin }) => subPlugin ?? []),
      ...files.flatMap(({ plugin }) => plugin ?? []),
    ],
    options,
    extensions: builtIns.with(options.extensions),
  }
}

/** The plugin leaves a host's instance open, and its pool would keep the command from ending. */
export async function closeHostDatabases(): Promise<void> {
  const open = [...hostDatabases]
  hostDatabases.clear()
  await Promise.all(open.map((db) => db.destroy()))
}
