import { existsSync } from 'node:fs'
import { parse } from 'dotenv'
import Fastify from 'fastify'
import { readEnvironment, type Environment } from '../../../plugins/setup/env.js'
import { readText } from '../../config/read-text.js'
import type { DatabaseSource } from '../../database/database.js'
import { splitList } from '../../values/decode.js'

const EMBEDDED_DIRECTORY = '.typograph'

/** Loads `.env` into `process.env`, where plugins and `%env()%` placeholders read it. */
export function loadEnvFile(): void {
  // With dotenv, since Node's own parser drops a variable that follows a line of spaces.
  for (const [name, value] of Object.entries(existsSync('.env') ? parse(readText('.env')) : {})) {
    process.env[name] ??= value
  }
}

/** The process's variables, then those of `.env`. */
export function readVariables(...names: (keyof Environment)[]): Promise<Environment> {
  loadEnvFile()
  return readEnvironment(Fastify(), names)
}

/** The database that the options of the `--plugin` files name, else that of DATABASE_URL, else the embedded one. */
export async function chooseDatabase(
  { db, databaseUrl, replicaUrls }: DatabaseSource = {},
  { readsReplicas = false, isQuiet = false } = {},
): Promise<DatabaseSource> {
  const { DATABASE_URL, DATABASE_REPLICA_URLS = '' } = await readVariables(
    'DATABASE_URL',
    'DATABASE_REPLICA_URLS',
  )
  if (db || (databaseUrl && databaseUrl !== DATABASE_URL)) {
    if (databaseUrl && DATABASE_URL && !isQuiet)
      console.error('Using the option "databaseUrl" of a --plugin file, and not DATABASE_URL')
    return { db, databaseUrl, replicaUrls }
  }
  if (!DATABASE_URL && !isQuiet)
    console.error(`DATABASE_URL is not set: using the embedded database in ${EMBEDDED_DIRECTORY}/`)
  return {
    databaseUrl: DATABASE_URL ?? `pglite:${EMBEDDED_DIRECTORY}`,
    replicaUrls: replicaUrls ?? (readsReplicas ? splitList(DATABASE_REPLICA_URLS) : []),
  }
}
