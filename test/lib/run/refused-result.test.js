import { CompiledQuery, sql } from 'kysely'
import { DEFAULT_LIMITS } from '../../../dist/lib/api/limits.js'
import { openDatabase } from '../../../dist/lib/dialects/open-database.js'
import { limitError } from '../../../dist/lib/limits/limit-error.js'
import { engine, needsServer, numbers, scratchDatabase } from '../../support/database.js'
import { until } from '../../support/servers.js'
import t from '../../support/tap.js'

t.test('a statement whose result is refused is stopped on the server', needsServer, async (t) => {
  const database = await scratchDatabase(t)
  await database.run(`create table page (id integer primary key);
    insert into page select n from ${numbers(3)};`)
  const limits = { maxConnections: 1, connectionWaitMs: 5000 }
  const { db, close } = await openDatabase({ databaseUrl: database.url }, limits)
  t.teardown(close)

  // After two rows the server writes nothing, so it would not notice that we have hung up.
  const [lingering, running] =
    engine === 'mysql'
      ? [
          'sleep(if(id = 3, 600, 0))',
          "select id from information_schema.processlist where db = database() and state = 'User sleep'",
        ]
      : [
          'pg_sleep(600 * (id / 3))',
          "select pid from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'",
        ]
  const refusal = () => limitError(DEFAULT_LIMITS, 'maxResponseBytes')
  const read = (from) =>
    from.executeQuery({
      ...CompiledQuery.raw(`select repeat('x', 20000), ${lingering} from page`),
      takesTextRows: true,
      meter: { room: 1000, add() {}, refusal },
    })
  const readAfterWrite = () =>
    db.transaction().execute(async (inner) => {
      await sql`insert into page values (4)`.execute(inner)
      await read(inner)
    })

  await t.rejects(read(db), { message: refusal().message })
  await t.rejects(readAfterWrite())
  t.equal((await sql`select id from page`.execute(db)).rows.length, 3)
  await until(async () => (await database.run(running)).length === 0)
})
