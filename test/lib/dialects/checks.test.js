import { errorsOf } from '../../support/blog.js'
import { SERIAL, scratchDatabase } from '../../support/database.js'
import { serveTable } from '../../support/tables.js'
import t from '../../support/tap.js'

t.test('a check of one column names its field, whatever the check is called', async (t) => {
  const { db, run, quote } = await scratchDatabase(t)
  await run(`create table review (
    id ${SERIAL}, stars integer check (stars <= 5), ${quote('größe')} integer check (${quote('größe')} > 0), votes integer, low integer, high integer, mood varchar(9),
    constraint counted check (votes >= 0), check (mood <> 'stars'), constraint ordered check (low <= high)
  );`)
  const { rows } = await serveTable(
    t,
    db,
    'review',
    'id: Int  stars: Int  votes: Int  low: Int  high: Int  mood: String  size: Int',
    { settings: { columns: { size: 'größe' } } },
  )
  const { id } = await rows.save({ stars: 1 })
  for (const [field, values] of [
    ['stars', { stars: 6 }],
    ['size', { size: 0 }],
    ['votes', { votes: -1 }],
    ['mood', { mood: 'stars' }],
    ['', { low: 2, high: 1 }],
  ]) {
    for (const record of [values, { id, ...values }])
      t.same(await errorsOf(rows.save(record)), [`${field}: Is not allowed by the database`])
  }
})
