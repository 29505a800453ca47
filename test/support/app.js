import assert from 'node:assert/strict'
import { join } from 'node:path'
import Fastify from 'fastify'
import typograph from 'fastify-typograph'
import { stringify } from 'yaml'
import { directoryWith } from './files.js'

const LEVELS = { warn: 40, error: 50 }

/** A Fastify app whose log is kept, with helpers to query it. */
export function createApp(t, serverOptions) {
  const logs = []
  const stream = { write: (line) => logs.push(JSON.parse(line)) }
  const app = Fastify({ logger: { level: 'debug', stream }, pluginTimeout: 0, ...serverOptions })
  t.teardown(() => app.close())

  const api = {
    app,
    logs,
    /** The SQL of the last request. */
    statements: [],
    logged: (level) => logs.filter((entry) => entry.level === LEVELS[level]).map(({ msg }) => msg),

    async send(query, variables, { url = '/graphql', headers, operationName } = {}) {
      const start = logs.length
      const payload = { query, variables, operationName }
      const response = await app.inject({ method: 'POST', url, headers, payload })
      api.statements = logs.slice(start).flatMap((entry) => entry.sql ?? [])
      return { status: response.statusCode, ...response.json() }
    },

    /** Gives the same app with `jit: 0`, where graphql-js alone answers. `startApp` sets it. */
    interpreter: undefined,

    /** Sends a query until it is compiled and prepared, and insists on the interpreter's answer throughout. */
    async query(...request) {
      const answers = api.interpreter ? [await (await api.interpreter()).send(...request)] : []
      for (let run = 0; run < 3; run++) answers.push(await api.send(...request))
      for (const answer of answers.slice(1))
        assert.equal(JSON.stringify(answer), JSON.stringify(answers[0]))
      return answers.at(-1)
    },

    async data(...request) {
      const { data, errors } = await api.query(...request)
      assert.deepEqual(errors, undefined)
      return data
    },

    /** The one error that a query gives. */
    async error(...request) {
      const { errors } = await api.query(...request)
      assert.equal(errors?.length, 1)
      return { message: errors[0].message, code: errors[0].extensions?.code }
    },
  }
  return api
}

/** Writes a site's two files. `config` is the value of `typograph`, or the text of the file. */
export function writeSite(t, { sdl, config = {} }) {
  const yaml =
    typeof config === 'string'
      ? config
      : stringify({ typograph: { schemaFiles: ['schema.graphql'], ...config } })
  return join(directoryWith(t, { 'schema.graphql': sdl, 'config.yaml': yaml }), 'config.yaml')
}

/** A ready app with the plugin and, as a sub-plugin, `extend`. */
export async function startApp(t, given) {
  const { sdl, config, extend, serverOptions, ...options } = given
  const api = createApp(t, serverOptions)
  let twin
  // On the same pool, so that a test's count of connections holds.
  api.interpreter = () =>
    (twin ??= startApp(t, {
      ...given,
      db: options.db ?? api.app.typograph.db,
      databaseUrl: undefined,
      mercurius: { ...options.mercurius, jit: 0 },
    }))
  // A timed check would now and then add to the statements and connections that a test counts.
  const quiet =
    typeof config === 'string' ? config : { ...config, catalogCheckMs: config?.catalogCheckMs ?? 0 }
  await api.app.register(typograph, {
    ...(sdl && { configFile: writeSite(t, { sdl, config: quiet }) }),
    ...options,
  })
  if (extend) await api.app.register(async (app) => extend(app.typograph, app))
  await api.app.ready()
  return api
}

/** The message that stops the start, without the temporary directory in it. */
export async function startError(t, options) {
  const error = await startApp(t, options).then(
    () => assert.fail('The app started'),
    (reason) => reason,
  )
  return withoutDirectory(error.message)
}

export const withoutDirectory = (text) => text.replace(/\S*typograph-\w{6}[\\/]/g, '')

export const uids = (rows) => rows.map(({ uid }) => uid)

export function connectionTypes(...names) {
  return names
    .map(
      (name) => `
        type ${name}Connection {
          edges: [${name}Edge!]!  nodes: [${name}!]!  pageInfo: PageInfo!  totalCount: Int!
        }
        type ${name}Edge { cursor: String!  node: ${name}! }`,
    )
    .join('\n')
}

/** Every node of a connection, page by page. `read` takes a cursor and returns the connection. */
export async function walk(read, direction = 'forward') {
  const [hasMore, edge] =
    direction === 'forward' ? ['hasNextPage', 'endCursor'] : ['hasPreviousPage', 'startCursor']
  const pages = []
  for (let cursor = null; pages.length < 1000;) {
    const { nodes, pageInfo } = await read(cursor)
    pages.push(nodes)
    if (!pageInfo[hasMore]) return (direction === 'forward' ? pages : pages.reverse()).flat()
    cursor = pageInfo[edge]
  }
  assert.fail('The pages never end')
}

export const PAGE_INFO = 'pageInfo { hasNextPage hasPreviousPage startCursor endCursor }'
