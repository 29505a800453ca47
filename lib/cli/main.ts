import { createRequire } from 'node:module'
import { Command } from 'commander'
import { BUILT_INS } from '../../plugins/built-ins.js'
import type { CommandTools } from '../api/command-tools.js'
import { messageOf } from '../api/errors.js'
import { packageFile } from '../util/package-file.js'
import { checkCommand } from './check.js'
import { exampleCommand } from './example.js'
import { explainCommand } from './explain.js'
import { initCommand } from './init.js'
import { openSite } from './project/editable-site.js'
import { commandEnvironment } from './project/environment.js'
import { pluginOption } from './project/host-plugins.js'
import { withApp } from './project/quiet-app.js'
import { siteCommand } from './project/site.js'
import { withDatabase } from './project/with-database.js'
import { schemaCommand } from './schema.js'
import { serveCommand } from './serve.js'
import { typesCommand } from './types.js'

const TOOLS: CommandTools = {
  siteCommand,
  pluginOption,
  withApp,
  openSite,
  withDatabase: async (use) => withDatabase((await commandEnvironment()).DATABASE_URL, use),
}

export async function main(argv: readonly string[]): Promise<void> {
  const { version } = createRequire(import.meta.url)(packageFile('package.json')) as {
    version: string
  }
  const program = new Command('typograph')
    .description(
      'Serve SQL tables over GraphQL. Reads DATABASE_URL, PORT and HOST, also from .env.',
    )
    .version(version)
    .addCommand(initCommand())
    .addCommand(checkCommand())
    .addCommand(schemaCommand())
    .addCommand(explainCommand())
    .addCommand(typesCommand())
    .addCommand(exampleCommand())
    .addCommand(serveCommand())

  for (const extension of BUILT_INS.all) {
    if (extension.command) program.addCommand(await extension.command(TOOLS))
  }
  printThroughConsole(program)
  try {
    await program.parseAsync(argv)
  } catch (error) {
    console.error(messageOf(error))
    process.exitCode = 1
  }
}

/** Like all else that the commands say, so that one place has all of their output. */
function printThroughConsole(command: Command): void {
  const withoutLastBreak = (text: string): string => text.replace(/\n$/, '')
  command.configureOutput({
    writeOut: (text) => console.log(withoutLastBreak(text)),
    writeErr: (text) => console.error(withoutLastBreak(text)),
  })
  command.commands.forEach(printThroughConsole)
}
