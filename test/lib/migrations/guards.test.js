import { SERIAL, engine } from '../../support/database.js'
import { rename, retype, startOn } from '../../support/migrating.js'
import t from '../../support/tap.js'

const script = `
  create table note (uid ${SERIAL}, title varchar(20), tenant integer, hidden smallint default 0, kind varchar(10));
  create table tag (uid integer primary key, note integer);
  insert into note (title, tenant, hidden, kind) values ('mine', 7, 0, 'memo'), ('theirs', 8, 0, 'memo'), ('unlisted', 7, 1, 'secret');
  insert into tag values (1, 3);`

const sdl = `
  type Note { uid: Int!  title: String }
  type Tag { uid: Int!  note: Note }
  input NoteInput { uid: Int  title: String }
  type Query { notes: [Note!]!  tags: [Tag!]! }
  type Mutation { save(input: NoteInput!): Boolean  remove(uid: Int!): Boolean }`

const config = {
  tableMapping: { notes: 'note', tags: 'tag' },
  relations: { Tag: { note: { targetType: 'Note' } } },
  mutationMapping: {
    save: { type: 'Note', action: 'save' },
    remove: { type: 'Note', action: 'delete' },
  },
}

const titles = ({ notes }) => notes?.map(({ title }) => title)
const READS = ['{ notes { title } }', '{ tags { note { title } } }']
const WRITES = ['mutation { save(input: { uid: 3, title: "x" }) }', 'mutation { remove(uid: 3) }']

async function assertUntouched(t, database) {
  const rows = await database.run('select title from note order by uid')
  t.same(titles({ notes: rows }), ['mine', 'theirs', 'unlisted'])
}

for (const [behavior, behaviors] of [
  ['enableFields', {}],
  ['softDelete', { enableFields: false, softDelete: { column: 'hidden' } }],
]) {
  t.test(`${behavior} refuses while the column that hides rows is missing`, async (t) => {
    const tables = { note: { behaviors } }
    const { ask, migrate, database } = await startOn(t, script, {
      sdl,
      config: { ...config, tables },
    })
    await migrate(rename('note', 'hidden', 'is_hidden'))
    for (const request of [...READS, ...WRITES])
      t.match(await ask(request), `The behavior "${behavior}" of the table "note" no longer fits`)
    await assertUntouched(t, database)
    t.same(await ask('{ tags { uid } }'), { tags: [{ uid: 1 }] })

    await migrate(rename('note', 'is_hidden', 'hidden'))
    t.same(titles(await ask(READS[0])), ['mine', 'theirs'])
  })
}

t.test('a behavior that would now go by other columns stays as it was', async (t) => {
  const tables = { note: { behaviors: { softDelete: true } } }
  const { api, ask, migrate } = await startOn(
    t,
    `${script}
     alter table note add deleted smallint default 0;
     update note set deleted = 1 where uid = 2;`,
    { sdl, config: { ...config, tables } },
  )
  await migrate(`alter table note add deleted_at date;\n${rename('note', 'uid', 'id')}`)
  await api.app.typograph.refresh()
  t.same(titles(await ask(READS[0])), ['mine'])
  t.match(
    api.logged('warn').join(),
    /softDelete: .* hid rows by .*note.deleted, .* stays as it was/,
  )
})

t.test('one that hid nothing so far refuses if it cannot read its new columns', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, { sdl, config })
  await migrate('alter table tag add deleted integer default 1, add hidden varchar(5);')
  await api.app.typograph.refresh()
  t.match(await ask('{ tags { uid } }'), 'The behavior "enableFields" of the table "tag"')
})

t.test('a column that hides rows does so once it is added', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, { sdl, config })
  await migrate(`alter table note add deleted smallint default 0;
    update note set deleted = 1 where uid = 2;`)
  await api.app.typograph.refresh()
  t.same(titles(await ask(READS[0])), ['mine'])
})

t.test('a behavior that only writes leaves the reads alone when it breaks', async (t) => {
  const tables = { note: { behaviors: { sluggable: { slug: 'kind' } } } }
  const { ask, migrate } = await startOn(t, script, { sdl, config: { ...config, tables } })
  await migrate('alter table note drop column kind;')
  t.match(await ask('mutation { save(input: { title: "x" }) }'), 'The behavior "sluggable"')
  t.same(titles(await ask(READS[0])), ['mine', 'theirs'])
})

const where = { tenant: '$tenant' }
const guarded = {
  sdl,
  authorize: undefined,
  identify: () => ({ role: 'member', tenant: 7 }),
  config: {
    ...config,
    tables: { note: { behaviors: { enableFields: false } } },
    access: {
      member: {
        Tag: { read: true },
        Note: {
          read: { where },
          create: { set: where },
          update: { where },
          delete: { where },
        },
      },
    },
  },
}

t.test('an access rule refuses while its column is missing', async (t) => {
  const { ask, migrate, database } = await startOn(t, script, guarded)
  t.same(titles(await ask(READS[0])), ['mine', 'unlisted'])
  await migrate(rename('note', 'tenant', 'owner'))
  for (const request of [...READS, ...WRITES, 'mutation { save(input: { title: "x" }) }'])
    t.match(await ask(request), /^The rule by which the role "member" may \w+ Note no longer fits/)
  await assertUntouched(t, database)

  await migrate(rename('note', 'owner', 'tenant'))
  t.same(titles(await ask(READS[0])), ['mine', 'unlisted'])
})

t.test('an access rule compares by the new type of its column', async (t) => {
  const { ask, migrate } = await startOn(t, script, guarded)
  t.same(titles(await ask(READS[0])), ['mine', 'unlisted'])
  await migrate(`${retype('note', 'tenant', 'varchar(10)')}
    update note set tenant = '7b' where uid = 2;`)
  t.same(titles(await ask(READS[0])), ['mine', 'unlisted'])
})

t.test('so it does once a text has become a number', async (t) => {
  const { ask, migrate } = await startOn(
    t,
    `${script}\n${retype('note', 'tenant', 'varchar(10)')}`,
    {
      ...guarded,
      identify: () => ({ role: 'member', tenant: '7b' }),
    },
  )
  t.same(titles(await ask(READS[0])), [])
  await migrate(retype('note', 'tenant', 'integer'))
  t.match(await ask(WRITES[0]), 'There is no')
  t.same(titles(await ask(READS[0])), [])
})

t.test('a flag that becomes text shows no hidden row', async (t) => {
  const { ask, migrate } = await startOn(t, script, { sdl, config })
  await migrate(`${retype('note', 'hidden', 'varchar(10)')}
    update note set hidden = case hidden when '1' then 'yes' else 'no' end;`)
  t.match(await ask(READS[0]), 'The behavior "enableFields" of the table "note" no longer fits')
})

t.test("a type's test of its rows does not fall away with its column", async (t) => {
  const { api, ask, migrate } = await startOn(t, script, {
    sdl: `
      interface Entry { title: String }
      type Memo implements Entry { title: String }
      type Query { memos: [Memo!]!  entries: [Entry!]! }`,
    config: {
      tableMapping: { memos: 'note', entries: 'note' },
      tables: { note: { behaviors: { enableFields: false } } },
      types: { Entry: { column: 'kind', values: { memo: 'Memo' } } },
    },
  })
  t.same(await ask('{ memos { title } }'), { memos: [{ title: 'mine' }, { title: 'theirs' }] })
  await migrate(rename('note', 'kind', 'sort'))
  await api.app.typograph.refresh()
  t.match(await ask('{ memos { title } }'), 'no longer fits the database')
})

t.test('a rule that excludes an enum label does not open when the label is renamed', async (t) => {
  const isMysql = engine === 'mysql'
  const labels = `('memo', 'secret')`
  const { ask, migrate } = await startOn(
    t,
    `${script}
     ${isMysql ? '' : `create type kind as enum ${labels};`}
     ${retype('note', 'kind', isMysql ? `enum${labels}` : 'kind')}`,
    {
      ...guarded,
      config: {
        ...guarded.config,
        access: { member: { Note: { read: { where: { kind: { ne: 'secret' } } } } } },
      },
    },
  )
  t.same(titles(await ask(READS[0])), ['mine', 'theirs'])
  await migrate(
    isMysql
      ? `${retype('note', 'kind', `enum('memo', 'secret', 'private')`)}
         update note set kind = 'private' where uid = 3;
         ${retype('note', 'kind', `enum('memo', 'private')`)}`
      : `alter type kind rename value 'secret' to 'private';`,
  )
  t.match(await ask(READS[0]), 'The rule by which the role "member" may read Note no longer fits')
})

t.test("a write by a key that has been widened leaves other tenants' rows alone", async (t) => {
  for (const write of WRITES) {
    const { ask, migrate, database } = await startOn(t, script, guarded)
    await migrate(`
      alter table note ${engine === 'mysql' ? 'modify uid integer, drop primary key' : 'drop constraint note_pkey'}, add primary key (tenant, uid);
      insert into note (uid, tenant, title) values (3, 8, 'also theirs');`)
    await ask(write)
    t.same(await database.run('select title from note where tenant = 8 order by uid'), [
      { title: 'theirs' },
      { title: 'also theirs' },
    ])
  }
})
