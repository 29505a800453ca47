import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { only, scratchDatabase } from './support/database.js'
import { directoryWith, projectFile } from './support/files.js'
import { freePort } from './support/servers.js'
import t from './support/tap.js'

// Follows the page as a reader would: the sentence before a block says what to do with it.
// Only the tarball's path, the database's URL and the port are ours.

const { TEST_TARBALL } = process.env
const STARTS_SERVER = /^(npx typograph serve.*|node server\.js)\n/m

/** Without a tarball, this checkout stands in for what npm would install. */
function linkPackages(cwd) {
  for (const [link, target] of Object.entries({
    'fastify-typograph': '',
    '.bin/typograph': 'bin/typograph.js',
    fastify: 'node_modules/fastify',
    jose: 'node_modules/jose',
  })) {
    mkdirSync(dirname(join(cwd, 'node_modules', link)), { recursive: true })
    symlinkSync(projectFile(target), join(cwd, 'node_modules', link))
  }
}

function terminal(t, cwd, port) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_(registry|cache|userconfig))|NODE_OPTIONS|HOST$)/.test(name),
  )
  let env = { ...Object.fromEntries(inherited), PORT: port, npm_config_prefer_offline: 'true' }
  let stop = () => {}
  t.teardown(() => stop())
  return {
    /** Returns what the lines print, and keeps what they export. */
    async run(lines) {
      const script = `set -e\n${lines}\nenv -0 >.exported`
      const { stdout } = await promisify(execFile)('bash', ['-c', script], { cwd, env })
      const exported = readFileSync(join(cwd, '.exported'), 'utf8').matchAll(/([^=\0]+)=([^\0]*)/g)
      env = Object.fromEntries([...exported].map(([, name, value]) => [name, value]))
      return stdout
    },
    async serve(line) {
      await stop()
      // In a group of its own, so that the signal reaches the server behind npx.
      const child = spawn('bash', ['-c', line], { cwd, env, detached: true })
      const closed = once(child, 'close')
      stop = () => (child.exitCode === null && process.kill(-child.pid, 'SIGINT'), closed)
      let output = ''
      await new Promise((resolve, reject) => {
        for (const stream of [child.stdout, child.stderr])
          stream.on('data', (text) => (output += text).includes(`:${port}`) && resolve())
        closed.then(() => reject(new Error(`The server ended:\n${output}`)))
      })
    },
  }
}

t.test('the tutorial works as written', only('postgres'), async (t) => {
  const { url } = await scratchDatabase(t)
  const [cwd, port] = [directoryWith(t), await freePort()]
  const shell = terminal(t, cwd, port)
  const post = (path, body, headers) =>
    fetch(`http://127.0.0.1:${port}${path}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify(body),
    })

  let page = readFileSync(projectFile('docs/tutorial.md'), 'utf8')
    .replace('postgres://postgres@127.0.0.1/blog', url)
    .replaceAll(/\b3000\b/g, port)
  if (TEST_TARBALL) page = page.replace('/path/to/fastify-typograph.tgz', TEST_TARBALL)
  else {
    page = page.replace(/^npm install .*\n/m, '')
    linkPackages(cwd)
  }

  let answer
  let answers = 0
  for (const [, sentence, language, code] of page.matchAll(/(.*)\n\n```(\w+)\n([^]*?)^```/gm)) {
    const [, verb, file] = /(Save|Add) th[^.]* `([^`]+)`:$/.exec(sentence) ?? []
    if (verb === 'Save') writeFileSync(join(cwd, file), code)
    else if (verb === 'Add') appendFileSync(join(cwd, file), code.replace(/^typograph:/, ''))
    else if (language === 'graphql') answer = await (await post('/graphql', { query: code })).text()
    else if (language === 'json') t.strictSame(JSON.parse(answer), JSON.parse(code), `${++answers}`)
    else {
      const [before, server] = code.split(STARTS_SERVER)
      answer = await shell.run(before)
      if (server) await shell.serve(server)
    }
  }
  t.equal(answers, 3)

  const query = 'mutation { addPost(input: { title: "x" }) { id } }'
  t.match(await (await post('/graphql', { query })).json(), {
    errors: [{ extensions: { code: 'FORBIDDEN' } }],
  })
  t.equal((await post('/graphql', { query }, { authorization: 'Bearer x' })).status, 401)
  for (const name of ['Grace', 'Ada', 'Nobody'])
    t.equal((await post('/login', { name, password: 'wrong' })).status, 401)
  t.equal((await post('/signup', { name: 'Ada', password: 'mine' })).status, 409)
})
