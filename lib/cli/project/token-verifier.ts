import type { FastifyBaseLogger } from 'fastify'
import { errors, jwtVerify, type JWTPayload } from 'jose'
import type { Environment } from '../../../plugins/setup/env.js'
import { CommandError } from '../../api/errors.js'
import { PublishedKeys } from './published-keys.js'

/** RFC 7518 asks for a key as long as the hash. */
const MIN_SECRET_BYTES = 32

/** How far the issuer's clock may be from ours, for `nbf` and `exp`. */
const CLOCK_SKEW_SECONDS = 30

/** Rejects with one of `jose`'s errors if the token is bad, and with any other if that cannot be told. */
export type Verify = (token: string) => Promise<{ payload: JWTPayload }>

/** Verifies tokens as the JWT_* variables say, and logs what is unsafe about those. */
export function verifierFor(environment: Environment, log: FastifyBaseLogger): Verify {
  const { JWT_SECRET: secret, JWT_JWKS_URL: url, JWT_AUDIENCE: audience } = environment
  const checks = { issuer: environment.JWT_ISSUER, audience, clockTolerance: CLOCK_SKEW_SECONDS }
  if (secret && url)
    throw new CommandError('Set only one of the variables JWT_SECRET and JWT_JWKS_URL')
  if (url && (!/^https?:\/\//.test(url) || !URL.canParse(url)))
    throw new CommandError('The variable JWT_JWKS_URL must be an https:// URL')
  if ((secret ?? url) && !audience)
    log.warn(
      'JWT_AUDIENCE is not set, so a token for any audience passes, even for another service',
    )

  if (url) {
    const keys = new PublishedKeys(new URL(url), log)
    return (token) => keys.verify(token, checks)
  }
  if (!secret) {
    log.warn('Nobody can log in: set JWT_SECRET or JWT_JWKS_URL')
    return () => Promise.reject(new errors.JWTInvalid('There is no key to verify it with'))
  }
  const key = Buffer.from(secret)
  if (key.length < MIN_SECRET_BYTES)
    log.warn(`JWT_SECRET has fewer than ${MIN_SECRET_BYTES} bytes, so it may be guessed`)
  return (token) => jwtVerify(token, key, { ...checks, algorithms: ['HS256', 'HS384', 'HS512'] })
}
