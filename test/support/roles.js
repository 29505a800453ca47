import { randomBytes } from 'node:crypto'
import { engine, scratchDatabase } from './database.js'

const isMysql = engine === 'mysql'

/** Runs `script` with `$role` for a new user, and returns that user's URL. */
export async function restricted(t, script, database) {
  database ??= await scratchDatabase(t)
  const name = `typograph_${randomBytes(4).toString('hex')}`
  const role = isMysql ? `${name}@localhost, ${name}@'%'` : name
  await database.run(isMysql ? `create user ${role};` : `create role ${role} login;`)
  t.teardown(() =>
    database.run(isMysql ? `drop user ${role};` : `drop owned by ${role};\ndrop role ${role};`),
  )
  await database.run(script.replaceAll('$role', role))
  return Object.assign(new URL(database.url), { username: name, password: '' }).href
}
