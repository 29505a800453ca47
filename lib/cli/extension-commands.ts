import { parseArgs } from 'node:util'
import type { Command } from 'commander'
import type { CommandTools } from '../api/command-tools.js'
import { CommandError } from '../api/errors.js'
import type { Extensions } from '../config/extensions.js'
import { openSite } from './project/editable-site.js'
import { chooseDatabase } from './project/environment.js'
import { importPlugins, pluginOption } from './project/host-plugins.js'
import { withApp } from './project/quiet-app.js'
import { siteCommand, type Invocation } from './project/site.js'
import { withDatabase } from './project/with-database.js'

/** Adds the subcommands of the built-ins and, unless one that is known is asked for, those of the `--plugin` files. */
export async function addExtensionCommands(
  program: Command,
  builtIns: Extensions,
  args: string[],
): Promise<void> {
  const isKnown = (name: unknown): boolean => program.commands.some((one) => one.name() === name)
  for (const extension of builtIns.all)
    if (extension.command) program.addCommand(await extension.command(toolsFor({ builtIns })))

  const options = { plugin: { type: 'string', multiple: true } } as const
  const { values, positionals } = parseArgs({ args, options, strict: false })
  const plugin = values.plugin?.filter((file) => typeof file === 'string')
  // Our own commands load the files themselves: `serve --watch` afresh each time, and `schema` without their output.
  if (!plugin || isKnown(positionals[0])) return
  // On the program, so that it may stand anywhere and the extension's command need not declare it.
  program.addOption(pluginOption())
  for (const [extension, label] of (await importPlugins({ plugin, builtIns })).extensions.ofHost) {
    if (!extension.command) continue
    const command = await extension.command(toolsFor({ plugin, builtIns }))
    if (typeof command?.parseAsync !== 'function')
      throw new CommandError(
        `"command" of the ${label} must return a command, as siteCommand makes one`,
      )
    if (isKnown(command.name()))
      throw new CommandError(
        `The ${label} adds the command "${command.name()}", which exists already`,
      )
    program.addCommand(command)
  }
}

function toolsFor(given: Pick<Invocation, 'plugin' | 'builtIns'>): CommandTools {
  return {
    siteCommand,
    pluginOption,
    withApp: (options, use) => withApp({ ...options, ...given }, (app) => use(app)),
    openSite: (options) => openSite({ ...options, ...given }),
    withDatabase: async (use) =>
      withDatabase(await chooseDatabase((await importPlugins(given)).options), use),
  }
}
