import { setTimeout as sleep } from 'node:timers/promises'
import { startApp } from './app.js'
import { engine, scratchDatabase } from './database.js'

const isMysql = engine === 'mysql'

/** The statement that gives a column another type, and converts its values. */
export function retype(table, column, type, using = `${column}::text::${type}`) {
  return isMysql
    ? `alter table ${table} modify ${column} ${type};`
    : `alter table ${table} alter ${column} type ${type} using ${using};`
}

export const rename = (table, from, to) => `alter table ${table} rename column ${from} to ${to};`

export const dropIndex = (table, name) => `drop index ${name}${isMysql ? ` on ${table}` : ''};`

/** A trigger that puts a new row's column in upper case. */
export function shoutingTrigger(table, column) {
  const head = `create trigger shout before insert on ${table} for each row`
  return isMysql
    ? `${head} set new.${column} = upper(new.${column});`
    : `create or replace function shout() returns trigger language plpgsql as 'begin new.${column} = upper(new.${column}); return new; end';
       ${head} execute function shout();`
}

/**
 * An app that may write, on a database of its own. Unless its `config` asks for a timed check, a test shows
 * what a request finds out by itself.
 */
export async function startOn(t, script, options) {
  const database = await scratchDatabase(t)
  await database.run(script)
  const api = await startApp(t, {
    db: database.db,
    authorize: () => true,
    ...options,
  })
  /** The data of one request, or else the messages of its errors. Unlike `api.data`, it asks only once. */
  async function ask(...request) {
    const { data, errors } = await api.send(...request)
    return errors ? errors.map(({ message }) => message).join('\n') : data
  }
  return { api, ask, database, migrate: database.run }
}

export async function until(isReached) {
  for (let attempt = 0; attempt < 2000; attempt++) {
    if (await isReached()) return
    await sleep(15)
  }
  throw new Error(`Never reached: ${isReached}`)
}

export const unfit = (field) =>
  `The field ${field} no longer fits the database, which has changed. The server's log says how`
