import { CompiledQuery } from 'kysely'
import { only, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

t.test("a result's column types are reported", only('pglite', 'postgres'), async (t) => {
  const { db } = await scratchDatabase(t)
  const reported = []
  await db.executeQuery({
    ...CompiledQuery.raw(`select 1 as "0", 'a'::text as "1", 1.5 as "2" where false`),
    takesTextRows: true,
    onColumnTypes: (types) => reported.push(types),
  })
  t.same(reported, [[23, 25, 1700]], 'even if it has no rows')
})
