import { startApp } from '../support/app.js'
import { engine, only, scratchDatabase } from '../support/database.js'
import t from '../support/tap.js'

const { db, run } = await scratchDatabase(t)
const FILES = [
  {
    file_name: 'a.png',
    made_by: { __typename: 'Bot', model_name: 'x', older: [{ model_name: 'w' }] },
  },
  { fileName: 'b.png', file_name: 'ignored', extra: { kept_key: 1 } },
]
await run(`create table note (id integer primary key, files ${engine === 'mysql' ? 'json' : 'jsonb'});
  insert into note values (1, '${JSON.stringify(FILES)}'), (2, '[{"file_id": 611000000000000001}]'), (3, '[1, {"a": "x, y"}]');`)

const start = (t, change = (rows) => rows) =>
  startApp(t, {
    db,
    sdl: `interface Maker { id: ID }  type Bot implements Maker { id: ID, modelName: String, older: [Bot!] }
      type File { fileId: ID, fileName: String, madeBy: Maker, extra: JSON }
      type Note { id: Int!, files: [File!], text: String }
      type Query { mapped(id: Int!): [Note!]!, supplied(id: Int!): [Note!]! }`,
    config: { tableMapping: { mapped: 'note' }, tables: { note: { columns: { text: 'files' } } } },
    extend: ({ resolvers }) =>
      resolvers.register('supplied', async ({ id }, { db }) =>
        change(await db.selectFrom('note').selectAll().where('id', '=', id).execute()),
      ),
  })

for (const root of ['mapped', 'supplied'])
  t.test(`an object type over JSON finds keys in snake case, in a ${root} row`, async (t) => {
    const api = await start(t)
    const data = await api.data(
      `{ ${root}(id: 1) { files { fileName extra madeBy { ... on Bot { modelName older { modelName } } } } } }`,
    )
    t.same(data[root][0].files, [
      { fileName: 'a.png', extra: null, madeBy: { modelName: 'x', older: [{ modelName: 'w' }] } },
      { fileName: 'b.png', extra: { kept_key: 1 }, madeBy: null },
    ])
    t.same(await api.data(`{ rows: ${root}(id: 3) { text } }`), {
      rows: [{ text: '[1, {"a": "x, y"}]' }],
    })
    const long = await api.query(`{ rows: ${root}(id: 2) { files { fileId } } }`)
    t.ok(
      [null, '611000000000000001'].includes(long.data.rows[0].files[0].fileId),
      'never its neighbour',
    )
  })

t.test('a record that is read and saved keeps its keys', async (t) => {
  const notes = (await start(t)).app.typograph.repository('Note')
  const { files } = await notes.get(1)
  files[0].fileName = 'c.png'
  await notes.save({ id: 1, files })
  t.same(JSON.parse((await notes.get(1)).text), [{ ...FILES[0], file_name: 'c.png' }, FILES[1]])
})

t.test(
  'what a resolver has changed in a value is served',
  only('pglite', 'postgres'),
  async (t) => {
    const api = await start(t, (rows) => (rows[0].files.push(2), rows))
    t.same(await api.data('{ supplied(id: 3) { text } }'), {
      supplied: [{ text: '[1, {"a": "x, y"}, 2]' }],
    })
  },
)
