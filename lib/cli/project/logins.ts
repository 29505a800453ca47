import type { FastifyInstance, FastifyReply, FastifyRequest, onRequestHookHandler } from 'fastify'
import { errors } from 'jose'
import { readEnvironment } from '../../../plugins/setup/env.js'
import type { AccessOptions, Identity } from '../../api/access.js'
import type { CoreConfig } from '../../api/config.js'
import { toArray } from '../../util/collections.js'
import { FETCH_INTERVAL_MS, KeysUnavailableError } from './published-keys.js'
import { verifierFor, type Verify } from './token-verifier.js'

/** Tokens are not verified on these routes, so that health probes never depend on a login. */
const OPEN_ROUTES = ['/health', '/ready']

interface Refusal extends Error {
  readonly statusCode: number
  readonly extensions?: { code: string }
}

/**
 * Verifies bearer tokens if the site has access rules, and `given` has no `identify` of its own. Register the plugin
 * afterwards, with the result.
 */
export async function useBearerTokens(
  app: FastifyInstance,
  given: AccessOptions = {},
): Promise<AccessOptions> {
  const environment = await readEnvironment(app, [
    'JWT_SECRET',
    'JWT_JWKS_URL',
    'JWT_ISSUER',
    'JWT_AUDIENCE',
    'CURSOR_SECRET',
  ])
  const hasKey = Boolean(environment.JWT_SECRET ?? environment.JWT_JWKS_URL)
  const cursorSecret = given.cursorSecret ?? environment.CURSOR_SECRET ?? environment.JWT_SECRET
  if (given.identify !== undefined) {
    if (hasKey)
      app.log.warn('The option "identify" decides who is asking, so no token is verified for it')
    return { identify: given.identify, cursorSecret }
  }

  const identities = new WeakMap<FastifyRequest, Identity>()
  const refusals = new WeakMap<FastifyRequest, Refusal>()
  let verify: Verify | undefined

  // Without access rules nothing is verified, since a sub-plugin may use tokens and JWT_* in its own way.
  app.addHook('onReady', async () => {
    const { access } = app.typograph.siteConfig.typograph as CoreConfig
    if (access) verify = verifierFor(environment, app.log)
  })

  // The first hook of all, so that those of sub-plugins can act for the user.
  app.addHook('onRequest', async (request, reply) => {
    const { authorization } = request.headers
    // Basic credentials are ignored: they may be meant for a proxy in front of this server.
    if (!verify || !authorization || /^basic /i.test(authorization)) return
    if (OPEN_ROUTES.includes(request.routeOptions.url ?? '')) return
    try {
      const [, token = ''] = /^bearer +(\S+)$/i.exec(authorization) ?? []
      identities.set(request, (await verify(token)).payload as Identity)
    } catch (error) {
      refusals.set(request, prepareRefusal(error, reply))
    }
  })
  sendAfterCors(app, refusals)

  function identify(request: FastifyRequest): Identity | undefined {
    // A hook that asks before the refusal has been sent must not take the request for an anonymous one.
    const refusal = refusals.get(request)
    if (refusal) throw refusal
    return identities.get(request)
  }

  return { identify: hasKey ? identify : undefined, cursorSecret }
}

/** Logs why a token has not passed, and sets the header that tells the client what to do. */
function prepareRefusal(error: unknown, reply: FastifyReply): Refusal {
  if (error instanceof errors.JOSEError) {
    const message =
      error instanceof errors.JWTExpired ? 'The token has expired' : 'The token is not valid'
    reply.log.info({ reason: error.message }, message)
    reply.header('www-authenticate', 'Bearer error="invalid_token"')
    const extensions = { code: 'UNAUTHENTICATED' }
    return Object.assign(new Error(message), { statusCode: 401, extensions })
  }
  const message = 'Tokens cannot be verified at the moment'
  if (error instanceof KeysUnavailableError) reply.log.warn({ reason: error.message }, message)
  else reply.log.error({ err: error }, message)
  reply.header('retry-after', FETCH_INTERVAL_MS / 1000)
  return Object.assign(new Error(message), { statusCode: 503 })
}

/**
 * A page cannot read a response that lacks CORS headers, and would never learn that it needs a new token. A sub-plugin
 * adds those in a hook that runs after ours. So refusals are sent by each route's own hooks, which run after the app's.
 */
function sendAfterCors(app: FastifyInstance, refusals: WeakMap<FastifyRequest, Refusal>): void {
  const refuse: onRequestHookHandler = (request, reply, done) => {
    const refusal = refusals.get(request)
    if (!refusal) return done()
    const { statusCode, message, extensions } = refusal
    reply.code(statusCode).send({ errors: [{ message, extensions }] })
  }
  // Before the body is read, unless the CORS hook may be one of a later phase.
  const refuseEarly: onRequestHookHandler = (request, reply, done) => {
    if (request.headers.origin && !reply.hasHeader('access-control-allow-origin')) done()
    else refuse.call(app, request, reply, done)
  }
  app.addHook('onRoute', (route) => {
    route.onRequest = [refuseEarly, ...toArray(route.onRequest)]
    route.preHandler = [refuse, ...toArray(route.preHandler)]
  })
}
