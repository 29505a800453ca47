import { existsSync } from 'node:fs'
import { parse } from 'dotenv'
import Fastify from 'fastify'
import { readEnvironment, type Environment } from '../../../plugins/setup/env.js'
import { readText } from '../../config/read-text.js'

const EMBEDDED_DIRECTORY = '.typograph'

/** Loads `.env` into `process.env`, where plugins and `%env()%` placeholders read it. */
export function loadEnvFile(): void {
  // With dotenv, since Node's own parser drops a variable that follows a line of spaces.
  for (const [name, value] of Object.entries(existsSync('.env') ? parse(readText('.env')) : {})) {
    process.env[name] ??= value
  }
}

/** The process's variables, then those of `.env`. Without a DATABASE_URL, the embedded database is used. */
export async function commandEnvironment(): Promise<Environment & { DATABASE_URL: string }> {
  loadEnvFile()
  const environment = await readEnvironment(Fastify(), [
    'DATABASE_URL',
    'DATABASE_REPLICA_URLS',
    'PORT',
    'HOST',
    'LOG_LEVEL',
  ])
  if (!environment.DATABASE_URL) {
    console.error(`DATABASE_URL is not set: using the embedded database in ${EMBEDDED_DIRECTORY}/`)
  }
  return { DATABASE_URL: `pglite:${EMBEDDED_DIRECTORY}`, ...environment }
}
