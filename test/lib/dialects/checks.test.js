import { errorsOf } from '../../support/blog.js'
import { SERIAL, only, product, scratchDatabase } from '../../support/database.js'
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

t.test(
  'so does one with quotes, a name in another case, or a view before it',
  only('mysql'),
  async (t) => {
    const { db, run } = await scratchDatabase(t)
    await run(`create table stock (
    id ${SERIAL}, Qty integer check (qty > 0), note varchar(9), b integer,
    constraint quoted check (note not in ('a', 'it''s b'))${product === 'MySQL' ? ", constraint `it's.b` check (b < 5)" : ', check (b < 5)'}
  );
  create view stock_view as select * from stock;`)
    for (const table of ['stock', 'stock_view']) {
      const { rows } = await serveTable(t, db, table, 'id: Int  Qty: Int  note: String  b: Int', {
        settings: { primaryKey: 'id' },
      })
      for (const [field, value] of Object.entries({ Qty: 0, note: "it's b", b: 5 }))
        t.same(
          await errorsOf(rows.save({ [field]: value })),
          [`${field}: Is not allowed by the database`],
          table,
        )
    }
  },
)
