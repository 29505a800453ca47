// Runs the files that scripts/test.js sends, one after another.
import { runFile } from './tap.js'

process.on('message', async (file) => process.send(await runFile(file)))

// tap lets go of the channel, so the process would end between two files.
const keepAlive = setInterval(() => {}, 60_000)
process.once('disconnect', () => clearInterval(keepAlive))
