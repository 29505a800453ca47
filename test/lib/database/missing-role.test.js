import { startApp } from '../../support/app.js'
import { only, scratchDatabase } from '../../support/database.js'
import { restricted } from '../../support/roles.js'
import t from '../../support/tap.js'

const TABLE = `
  create table doc (id integer primary key);
  insert into doc values (1), (2);
  alter table doc enable row level security;
  create policy open on doc using (id = 1);`

const start = (t, source) =>
  startApp(t, {
    ...source,
    sdl: 'type Doc { id: Int! }  type Query { docs: [Doc!] }',
    config: { tableMapping: { docs: 'doc' } },
    sessionSettings: ({ headers }) => ({ role: headers['x-role'] }),
  })

t.test(
  'a role without a value does not become the owner',
  only('postgres', 'pglite'),
  async (t) => {
    const database = await scratchDatabase(t)
    await database.run(TABLE)
    const api = await start(t, { db: database.db })
    t.same(await api.error('{ docs { id } }'), {
      message: 'The request has no database role',
      code: 'FORBIDDEN',
    })
  },
)

t.test('it is left out for a user whom the policies bind', only('postgres'), async (t) => {
  const databaseUrl = await restricted(t, `${TABLE}\ngrant select on doc to $role;`)
  const api = await start(t, { databaseUrl })
  t.same(await api.data('{ docs { id } }'), { docs: [{ id: 1 }] })
})
