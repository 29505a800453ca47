import type { FastifyBaseLogger, FastifyInstance, FastifyRequest } from 'fastify'
import { createRemoteJWKSet, errors, jwtVerify, type JWTPayload } from 'jose'
import { readEnvironment, type Environment } from '../../../plugins/setup/env.js'
import type { AccessOptions, Identity } from '../../api/access.js'
import type { CoreConfig } from '../../api/config.js'
import { CommandError } from '../../api/errors.js'

/** RFC 7518 asks for a key as long as the hash. */
const MIN_SECRET_BYTES = 32

/** Probes must not depend on a login. */
const OPEN_ROUTES = ['/health', '/ready']

/** The key server's fault, and not the token's. */
const UNAVAILABLE = ['ERR_JOSE_GENERIC', 'ERR_JWKS_TIMEOUT', 'ERR_JWKS_INVALID']

type Verify = (token: string) => Promise<{ payload: JWTPayload }>

/** Has an app with access rules verify bearer tokens. Call it before the plugin is registered, with the options that it returns. */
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

  // Without rules, tokens and those variables are left to sub-plugins.
  app.addHook('onReady', async () => {
    const { access } = app.typograph.siteConfig.typograph as CoreConfig
    if (access) verify = verifierFor(environment, app.log)
  })

  app.addHook('onRequest', async (request, reply) => {
    const { authorization } = request.headers
    // A proxy may have asked for a password.
    if (
      !verify ||
      !authorization ||
      /^basic /i.test(authorization) ||
      OPEN_ROUTES.includes(request.routeOptions.url ?? '')
    )
      return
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
  const {
    JWT_SECRET: secret,
    JWT_JWKS_URL: url,
    JWT_ISSUER: issuer,
    JWT_AUDIENCE: audience,
  } = environment
  if (secret && url)
    throw new CommandError('Set only one of the variables JWT_SECRET and JWT_JWKS_URL')
  if (url) {
    if (!/^https?:\/\//.test(url) || !URL.canParse(url))
      throw new CommandError('The variable JWT_JWKS_URL must be an https:// URL')
    const keys = createRemoteJWKSet(new URL(url))
    return (token) => jwtVerify(token, keys, { issuer, audience })
  }
  if (!secret) {
    log.warn('Nobody can log in: set JWT_SECRET or JWT_JWKS_URL')
    return () => Promise.reject(new errors.JWTInvalid('There is no key to verify it with'))
  }
  const key = Buffer.from(secret)
  if (key.length < MIN_SECRET_BYTES)
    log.warn(`JWT_SECRET has fewer than ${MIN_SECRET_BYTES} bytes, so it may be guessed`)
  return (token) =>
    jwtVerify(token, key, { issuer, audience, algorithms: ['HS256', 'HS384', 'HS512'] })
}
