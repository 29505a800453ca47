import { spawn } from 'node:child_process'
import { once } from 'node:events'

import { format } from 'node:util'
import { embedded } from './database.js'
import { projectFile } from './files.js'

const OWN_VARIABLES = ['DATABASE_URL', 'PORT', 'HOST', 'LOG_LEVEL', 'NODE_OPTIONS']

// `--liftoff-only` spares the optimizing of PGlite's WebAssembly, which a short run never earns back.
export function launch(args, { cwd, env, nodeOptions = [] }) {
  const inherited = { ...process.env }
  for (const name of OWN_VARIABLES) delete inherited[name]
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

/** Runs `typograph`, or a script, to its end in a process of its own. */
export async function spawned(args, options = {}) {
  await embedded?.letGo(options.env?.DATABASE_URL)
  const run = launch(args, options)
  return { code: await run.finished, output: run.output }
}

/** Runs `typograph` to its end in this process, which has loaded the package and PGlite already. */
export async function command(args, { cwd = '.', env } = {}) {
  const { main } = await import('../../dist/lib/cli/main.js')
  const before = {
    cwd: process.cwd(),
    env: process.env,
    exitCode: process.exitCode,
    log: console.log,
    error: console.error,
    exit: process.exit,
  }
  let output = ''
  console.log = console.error = (...parts) => (output += `${format(...parts)}\n`)
  const inherited = Object.entries(process.env).filter(([name]) => !OWN_VARIABLES.includes(name))
  Object.assign(process, { env: { ...Object.fromEntries(inherited), ...env }, exitCode: 0 })
  process.chdir(cwd)
  // Commander would end this process after its help, or a mistake in the arguments.
  let exitCode
  process.exit = (code) => {
    exitCode ??= code
    throw new Error('')
  }
  try {
    await main(['node', 'typograph', ...args])
    return { code: exitCode ?? process.exitCode, output }
  } finally {
    process.chdir(before.cwd)
    Object.assign(process, { env: before.env, exitCode: before.exitCode, exit: before.exit })
    Object.assign(console, { log: before.log, error: before.error })
  }
}

/** Starts `typograph`, or a script, and waits for it to print the URL of its endpoint. */
export async function server(t, args, options = {}) {
  await embedded?.letGo(options.env?.DATABASE_URL)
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
