import { Command, Option } from 'commander'
import {
  CommandError,
  type AppOptions,
  type CommandTools,
  type Tree,
} from '../../../lib/toolkit/index.js'

const MAX_PRINTED = 50

export function treeCommand({ siteCommand, pluginOption, withApp }: CommandTools): Command {
  function withTree(
    type: string,
    options: AppOptions,
    use: (tree: Tree) => Promise<void>,
  ): Promise<void> {
    return withApp(options, async (app) => {
      const { tree } = app.typograph.repository(type)
      if (!tree) throw new CommandError(`The table of ${type} has no tree behavior`)
      await use(tree)
    })
  }

  const subcommand = (name: string, description: string): Command =>
    siteCommand(name)
      .description(description)
      .argument('<type>', 'a type whose table has the tree behavior')
      .addOption(pluginOption())
  const from = new Option('--from <source>', 'what to trust')
    .choices(['parents', 'bounds'])
    .default('parents')

  return new Command('tree')
    .description('check or rebuild a tree')
    .addCommand(
      subcommand('verify', 'list what is wrong, and exit with 1 if anything is').action(
        (type: string, options: AppOptions) => withTree(type, options, verify),
      ),
    )
    .addCommand(
      subcommand('recover', 'rebuild the bounds from the parents, or the reverse')
        .addOption(from)
        .action((type: string, options: AppOptions & { from: 'parents' | 'bounds' }) =>
          withTree(type, options, async (tree) =>
            console.log(`Nodes changed: ${await tree.recover({ from: options.from })}`),
          ),
        ),
    )
}

async function verify(tree: Tree): Promise<void> {
  const troubles = await tree.verify()
  for (const trouble of troubles.slice(0, MAX_PRINTED)) console.log(trouble)
  if (troubles.length > 0)
    throw new CommandError(`The tree is broken. Problems found: ${troubles.length}`)
  console.log('The tree is sound')
}
