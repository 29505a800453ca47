// Prints as JSON the help of every command of the version in the given folder. One process does for
// all of them, since loading the package takes far longer than a command's help.
import { pathToFileURL } from 'node:url'

const { main } = await import(pathToFileURL(`${process.argv[2]}/dist/lib/cli/main.js`))
const write = process.stdout.write.bind(process.stdout)
let output = ''
process.stdout.write = (text) => ((output += text), true)
// Commander ends the process after a help, and `main` prints what is thrown in place of that.
console.error = () => {}
process.exit = () => {
  throw new Error('The help has ended')
}

const pages = []
async function visit(path) {
  output = ''
  await main(['node', 'typograph', ...path, '--help'])
  const [own, subcommands = ''] = output.split('\nCommands:\n')
  pages.push({ path, own })
  for (const [, name] of subcommands.matchAll(/^ {2}(?!help)(\w+)/gm)) await visit([...path, name])
}
await visit([])
process.exitCode = 0
write(JSON.stringify(pages))
