import { Option, type Command } from 'commander'
import { CommandError } from '../api/errors.js'
import { splitList } from '../values/decode.js'
import { createSite, type InitOptions } from './init/create-site.js'
import { pluginOption } from './project/host-plugins.js'
import { siteCommand } from './project/site.js'
import { updateSite } from './update/update-site.js'

export function initCommand(): Command {
  const update = new Option(
    '--update',
    'follow what has changed in the database, and keep your edits',
  )
  return siteCommand('init')
    .description('write schema and configuration for an existing database')
    .option('--tables <patterns>', 'only these tables, such as "album,sales.*"', addPatterns)
    .option(
      '--exclude <patterns>',
      'not these tables and columns, such as "log_*,*.ssn"',
      addPatterns,
    )
    .option('--relay', 'give each type a global id, and add node(id:)')
    .option('--force', 'overwrite schema files and settings that exist')
    .addOption(update.conflicts(['force', 'relay']))
    .option('--dry-run', 'print the difference, and write nothing')
    .addOption(pluginOption())
    .action((options: InitOptions) => {
      if (options.update) return updateSite(options)
      if (options.plugin)
        throw new CommandError('A first draft takes no --plugin. It goes with --update')
      return createSite(options)
    })
}

function addPatterns(text: string, patterns: readonly string[] = []): string[] {
  return [...patterns, ...splitList(text)]
}
