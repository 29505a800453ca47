import type { FastifyInstance } from 'fastify'
import { InvalidOptionsError, messageOf } from '../../lib/api/errors.js'

export interface Environment {
  DATABASE_URL?: string
  DATABASE_REPLICA_URLS?: string
  PORT?: number
  HOST?: string
  LOG_LEVEL?: string
  CURSOR_SECRET?: string
  JWT_SECRET?: string
  JWT_JWKS_URL?: string
  JWT_ISSUER?: string
  JWT_AUDIENCE?: string
}

const VARIABLES = {
  DATABASE_URL: { type: 'string' },
  DATABASE_REPLICA_URLS: { type: 'string' },
  PORT: { type: 'integer', minimum: 0, maximum: 65535 },
  HOST: { type: 'string' },
  LOG_LEVEL: { type: 'string' },
  CURSOR_SECRET: { type: 'string' },
  JWT_SECRET: { type: 'string' },
  JWT_JWKS_URL: { type: 'string' },
  JWT_ISSUER: { type: 'string' },
  JWT_AUDIENCE: { type: 'string' },
}

/** Reads only the named variables, so that a host's own use of the others cannot stop the start. */
export async function readEnvironment(
  app: FastifyInstance,
  names: readonly (keyof Environment)[],
): Promise<Environment> {
  // A variable that is set to nothing counts as unset.
  const present = names.filter((name) => process.env[name])
  if (present.length === 0) return {}
  const properties = Object.fromEntries(present.map((name) => [name, VARIABLES[name]]))
  let environment: Environment = {}
  // In a context of its own, because @fastify/env decorates the instance that it is given.
  await app.register(async (context) => {
    try {
      await context.register(import('@fastify/env'), {
        confKey: 'typographEnv',
        schema: { type: 'object', properties },
      })
    } catch (error) {
      throw new InvalidOptionsError(messageOf(error).replaceAll('env/', 'The variable '))
    }
    environment = (context as unknown as { typographEnv: Environment }).typographEnv
  })
  return environment
}
