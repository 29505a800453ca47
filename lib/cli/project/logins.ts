import type { FastifyBaseLogger, FastifyInstance, FastifyRequest } from 'fastify'
import { createRemoteJWKSet, errors, jwtVerify, type JWTPayload } from 'jose'
import { readEnvironment, type Environment } from '../../../plugins/setup/env.js'
import type { AccessOptions, Identity } from '../../api/access.js'
import type { CoreConfig } from '../../api/config.js'
import { CommandError } from '../../api/errors.js'

/** RFC 7518 asks for a key as long as the hash. */
const MIN_SECRET_BYTES = 32

/** Tokens are not verified on these routes, so that health probes never depend on a login. */
const OPEN_ROUTES = ['/health', '/ready']

/** Error codes of `jose` that mean that the JWKS could not be fetched, and not that the token is bad. */
const UNAVAILABLE = ['ERR_JOSE_GENERIC', 'ERR_JWKS_TIMEOUT', 'ERR_JWKS_INVALID']

type Verify = (token: string) => Promise<{ payload: JWTPayload }>

/** Verifies bearer tokens if the site has access rules. Register the plugin afterwards, with the result. */
export async function useBearerTokens(app: FastifyInstance): Promise<AccessOptions> {
  const environment = await readEnvironment(app, [
    'JWT_SECRET',
    'JWT_JWKS_URL',
    'JWT_ISSUER',
    'JWT_AUDIENCE',
    'CURSOR_SECRET',
  ])
  const identities = new WeakMap<FastifyRequest, Identity>()
  let verify: Verify | undefined

  // Without access rules nothing is verified, since a sub-plugin may use tokens and JWT_* in its own way.
  app.addHook('onReady', async () => {
    const { access } = app.typograph.siteConfig.typograph as CoreConfig
    if (access) verify = verifierFor(environment, app.log)
  })

  app.addHook('onRequest', async (request, reply) => {
    const { authorization } = request.headers
    // Basic credentials are ignored: they may be meant for a proxy in front of this server.
    if (!verify || !authorization || /^basic /i.test(authorization)) return
    if (OPEN_ROUTES.includes(request.routeOptions.url ?? '')) return
    try {
      const [, token = ''] = /^bearer +(\S+)$/i.exec(authorization) ?? []
      identities.set(request, (await verify(token)).payload as Identity)
    } catch (error) {
      if (!(error instanceof errors.JOSEError) || UNAVAILABLE.includes(error.code)) {
        request.log.error({ err: error }, 'The keys at JWT_JWKS_URL cannot be read')
        return reply
          .code(503)
          .send({ errors: [{ message: 'Tokens cannot be verified at the moment' }] })
      }
      const message =
        error instanceof errors.JWTExpired ? 'The token has expired' : 'The token is not valid'
      request.log.info({ reason: error.message }, message)
      return reply
        .code(401)
        .header('www-authenticate', 'Bearer error="invalid_token"')
        .send({ errors: [{ message, extensions: { code: 'UNAUTHENTICATED' } }] })
    }
  })

  const hasKey = Boolean(environment.JWT_SECRET ?? environment.JWT_JWKS_URL)
  return {
    identify: hasKey ? (request) => identities.get(request) : undefined,
    cursorSecret: environment.CURSOR_SECRET ?? environment.JWT_SECRET,
  }
}

function verifierFor(environment: Environment, log: FastifyBaseLogger): Verify {
  const { JWT_SECRET: secret, JWT_JWKS_URL: url } = environment
  const claims = { issuer: environment.JWT_ISSUER, audience: environment.JWT_AUDIENCE }
  if (secret && url)
    throw new CommandError('Set only one of the variables JWT_SECRET and JWT_JWKS_URL')
  if (url) {
    if (!/^https?:\/\//.test(url) || !URL.canParse(url))
      throw new CommandError('The variable JWT_JWKS_URL must be an https:// URL')
    const keys = createRemoteJWKSet(new URL(url))
    return (token) => jwtVerify(token, keys, claims)
  }
  if (!secret) {
    log.warn('Nobody can log in: set JWT_SECRET or JWT_JWKS_URL')
    return () => Promise.reject(new errors.JWTInvalid('There is no key to verify it with'))
  }
  const key = Buffer.from(secret)
  if (key.length < MIN_SECRET_BYTES)
    log.warn(`JWT_SECRET has fewer than ${MIN_SECRET_BYTES} bytes, so it may be guessed`)
  return (token) => jwtVerify(token, key, { ...claims, algorithms: ['HS256', 'HS384', 'HS512'] })
}
