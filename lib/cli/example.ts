import type { Command } from 'commander'
import { displayPath } from '../util/display-path.js'
import { planExampleFiles } from './example/files.js'
import { createExampleTables, seedExampleTables } from './example/tables.js'
import { chooseDatabase } from './project/environment.js'
import { importPlugins, pluginOption } from './project/host-plugins.js'
import { configFileOf, siteCommand, type Invocation } from './project/site.js'
import { withDatabase } from './project/with-database.js'
import { writeText } from './project/write-text.js'

export function exampleCommand(): Command {
  return siteCommand('example')
    .description('create the example tables, schema files and configuration; keeps what exists')
    .option('--no-seed', 'leave the tables empty')
    .addOption(pluginOption())
    .action(example)
}

async function example(options: Invocation & { seed: boolean }): Promise<void> {
  const host = await importPlugins(options)
  // Before creating tables, so that a clash with the user's schema leaves the database untouched too.
  const files = planExampleFiles(configFileOf(options), host)

  await withDatabase(await chooseDatabase(host.options), async (database) => {
    await createExampleTables(database)
    if (!options.seed) console.log('The example tables are in place')
    else if (await seedExampleTables(database)) console.log('Filled the example tables')
    else console.log('The example tables have rows already and stay as they are')
  })

  for (const [file, text] of files) {
    writeText(file, text)
    console.log(`Wrote ${displayPath(file)}`)
  }
}
