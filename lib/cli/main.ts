import { createRequire } from 'node:module'
import { Command } from 'commander'
import { messageOf } from '../errors.js'
import { packageFile } from '../package-file.js'
import { checkCommand } from './check.js'
import { epigrafCommand } from './epigraf.js'
import { exampleCommand } from './example.js'
import { initCommand } from './init.js'
import { serveCommand } from './serve.js'
import { treeCommand } from './tree.js'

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
    .addCommand(exampleCommand())
    .addCommand(serveCommand())
    .addCommand(treeCommand())
    .addCommand(epigrafCommand())
  try {
    await program.parseAsync(argv)
  } catch (error) {
    console.error(messageOf(error))
    process.exitCode = 1
  }
}
