import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { Command, InvalidArgumentError, Option } from 'commander'
import type { AppOptions } from '../../api/command-tools.js'
import { CommandError } from '../../api/errors.js'
import type { Extensions } from '../../config/extensions.js'
import { displayPath } from '../../util/display-path.js'

/** A subcommand's options, with the extensions that ship with the package. `main` adds those. */
export interface Invocation extends AppOptions {
  readonly builtIns: Extensions
}

/** A subcommand with the options that name its configuration. */
export function siteCommand(name: string): Command {
  return new Command(name)
    .addOption(new Option('--config <file>', 'the configuration file').conflicts('site'))
    .option('--site <name>', 'use config/sites/<name>/config.yaml', parseSiteName, 'main')
}

function parseSiteName(name: string): string {
  if (/^[^./\\][^/\\]*$/.test(name)) return name
  throw new InvalidArgumentError('A site is named by its folder. For a path, use --config.')
}

export function configFileOf({ config, site, builtIns }: Invocation): string {
  if (config !== undefined) return resolve(config)
  if (typeof site !== 'string')
    throw new CommandError(
      "The command's code must pass on the options of a command from siteCommand",
    )
  const files = ['config', ...builtIns.files.siteFolders].map((folder) =>
    resolve(folder, 'sites', site, 'config.yaml'),
  )
  return files.find((file) => existsSync(file)) ?? files[0]!
}

export function existingConfigFile(options: Invocation): string {
  const file = configFileOf(options)
  if (existsSync(file)) return file
  throw new CommandError(
    `There is no ${displayPath(file)}. Name your configuration with --config or --site, or create one with "typograph init" or "typograph example"`,
  )
}
