// Runs the files that scripts/test.js sends, one after another.
import hooks from 'node:async_hooks'
import { syncBuiltinESMExports } from 'node:module'

// tap follows every promise in order to blame an uncaught error on a subtest, which takes a fifth of
// the time. Without that, such an error ends this process, and fails the file that it was running.
hooks.createHook = () => ({ enable() {}, disable() {} })
syncBuiltinESMExports()

const ready = import('./tap.js')
process.on('message', async (file) => process.send(await (await ready).runFile(file)))

// tap lets go of the channel, so the process would end between two files.
const keepAlive = setInterval(() => {}, 60_000)
process.once('disconnect', () => clearInterval(keepAlive))
