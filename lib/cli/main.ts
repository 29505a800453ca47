import { createRequire } from 'node:module'
import { Command } from 'commander'
import { BUILT_INS } from '../../plugins/built-ins.js'
import { messageOf } from '../api/errors.js'
import { packageFile } from '../util/package-file.js'
import { checkCommand } from './check.js'
import { exampleCommand } from './example.js'
import { explainCommand } from './explain.js'
import { addExtensionCommands } from './extension-commands.js'
import { initCommand } from './init.js'
import { closeHostDatabases } from './project/host-plugins.js'
import { schemaCommand } from './schema.js'
import { serveCommand } from './serve.js'
import { typesCommand } from './types.js'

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
    .hook('preAction', (_, command) => void command.setOptionValue('builtIns', BUILT_INS))

  try {
    await addExtensionCommands(program, BUILT_INS, argv.slice(2))
    printThroughConsole(program)
    await program.parseAsync(argv)
    // The server runs on, and closes them when it stops.
    if (program.args[0] === 'serve') return
  } catch (error) {
    console.error(messageOf(error))
    process.exitCode = 1
  }
  await closeHostDatabases()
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
