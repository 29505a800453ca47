import { spawn } from 'node:child_process'
import { once } from 'node:events'
import processOnSpawn from 'process-on-spawn'
import { projectFile } from './files.js'

// tap would put its loaders into each child process, which doubles the time that one takes to start.
processOnSpawn.removeAllListeners()

// `--liftoff-only` spares the optimizing of PGlite's WebAssembly, which a short run never earns back.
export function launch(args, { cwd, env, nodeOptions = [] }) {
  const inherited = { ...process.env }
  for (const name of ['DATABASE_URL', 'PORT', 'HOST', 'LOG_LEVEL', 'NODE_OPTIONS'])
    delete inherited[name]
  const script = args[0].endsWith('.js') ? [] : [projectFile('bin/typograph.js')]
  const child = spawn(process.execPath, ['--liftoff-only', ...nodeOptions, ...script, ...args], {
    cwd,
    env: { ...inherited, ...env },
  })
  const run = { child, output: '', finished: once(child, 'close').then(([code]) => code) }
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => (run.output += text))
  }
  return run
}

/** Runs `typograph`, or a script, to its end. */
export async function command(args, options = {}) {
  const run = launch(args, options)
  return { code: await run.finished, output: run.output }
}

/** Starts `typograph`, or a script, and waits for it to print the URL of its endpoint. */
export async function server(t, args, options = {}) {
  const run = launch(args, { ...options, env: { PORT: '0', ...options.env } })
  const stop = (signal) => (run.child.kill(signal), run.finished)
  t.teardown(() => stop())
  const url = await new Promise((resolve, reject) => {
    run.child.stdout.on('data', () => {
      const [found] = /http:\S+\/graphql\b/.exec(run.output) ?? []
      if (found) resolve(found)
    })
    run.finished.then(() => reject(new Error(`The server ended:\n${run.output}`)))
  })

  async function query(source, variables, headers) {
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify({ query: source, variables }),
    })
    return response.json()
  }
  return { url, child: run.child, query, stop, output: () => run.output }
}
