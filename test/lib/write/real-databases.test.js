import { sql } from 'kysely'
import { POSTGRES_TYPES, columnTypes } from '../../property/drawn/column-types.js'
import { startApp } from '../../support/app.js'
import { errorsOf } from '../../support/blog.js'
import {
  SERIAL,
  engine,
  needsServer,
  only,
  product,
  scratchDatabase,
} from '../../support/database.js'
import { restricted } from '../../support/roles.js'
import { SHOP, openShop, outcomeOf } from '../../support/shop.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const onPostgres = only('pglite', 'postgres')
const database = await scratchDatabase(t)

/** A repository for a table with `id` and `note`, and what its after-hooks have seen. */
async function open(t, table, { fields = '', ...options } = {}) {
  const seen = []
  const { app, send } = await startApp(t, {
    db: database.db,
    authorize: () => true,
    sdl: `type Query { rows: [Row] }  type Row { id: ID  note: String  ${fields} }
      input RowInput { note: String }  type Mutation { add(input: RowInput!): Boolean }`,
    config: {
      tableMapping: { rows: table },
      tables: { [table]: { primaryKey: 'id', behaviors: { watch: !options.isBare } } },
      mutationMapping: { add: { type: 'Row', action: 'create' } },
    },
    extend: ({ behaviors }) =>
      behaviors.register('watch', () => ({
        afterSave: ({ saved }) => seen.push(saved.note),
        afterDelete: () => seen.push('deleted'),
      })),
  })
  return { rows: app.typograph.repository('Row'), seen, send }
}

const trigger = (table, when, body) =>
  database.run(
    isMysql
      ? `create trigger ${table}_${when.replaceAll(' ', '_')} ${when} on ${table} for each row begin ${body} end;`
      : `create function ${table}_${when.replaceAll(' ', '_')}() returns trigger language plpgsql as $$ begin ${body} end $$;
        create trigger ${table}_${when.replaceAll(' ', '_')} ${when} on ${table} for each row execute function ${table}_${when.replaceAll(' ', '_')}();`,
  )
const NEXT = isMysql ? '' : 'return new;'

t.test('the row that comes back is the one that was written, whatever made its key', async (t) => {
  // MySQL has no sequences.
  const byDefault =
    product === 'MySQL' ? '(ascii(note) + 403)' : `nextval(${isMysql ? 'numbers' : "'numbers'"})`
  if (product !== 'MySQL') await database.run('create sequence numbers start with 500;')
  await database.run(`
    create table by_sequence (id integer primary key default ${byDefault}, other ${isMysql ? 'integer auto_increment unique' : 'serial'}, note text);
    insert into by_sequence (id, note) values (2, 'older');
    create table by_trigger (id varchar(9) primary key, note varchar(9) unique, stamp integer not null);`)
  await trigger(
    'by_trigger',
    'before insert',
    `${isMysql ? 'set ' : ''}new.id = concat('k', new.note); ${isMysql ? 'set ' : ''}new.stamp = 1; ${NEXT}`,
  )
  t.same(await (await open(t, 'by_sequence')).rows.saveMany([{ note: 'a' }, { note: 'b' }]), [
    { id: 500, note: 'a' },
    { id: 501, note: 'b' },
  ])
  const { rows } = await open(t, 'by_trigger')
  t.same(
    [await rows.save({ note: 'a' }), await rows.create({ id: 'mine', note: 'b' })],
    [
      { id: 'ka', note: 'a' },
      { id: 'kb', note: 'b' },
    ],
  )
})

t.test('also a count above 2^63', only('mysql'), async (t) => {
  await database.run(
    'create table huge (id bigint unsigned auto_increment primary key, note text) auto_increment = 9223372036854775809;',
  )
  t.same(await (await open(t, 'huge')).rows.save({ note: 'a' }), {
    id: '9223372036854775809',
    note: 'a',
  })
})

t.test("a trigger's refusal has its message, and the path of its record", async (t) => {
  await database.run(`create table vetted (id ${SERIAL}, note text, stamp integer not null);`)
  const raise = (message) =>
    isMysql
      ? `signal sqlstate '45000' ${message ? `set message_text = '${message}'` : ''}`
      : `raise exception ${message ? `'${message}'` : "using errcode = 'P0001'"}`
  await trigger(
    'vetted',
    'before insert',
    `if new.note = 'rude' then ${raise('Be kind')}; end if; if new.note = 'odd' then ${raise()}; end if; ${NEXT}`,
  )
  const { rows } = await open(t, 'vetted', { fields: 'stamp: Int' })
  t.same(
    await errorsOf(
      rows.saveMany([
        { note: 'a', stamp: 1 },
        { note: 'rude', stamp: 1 },
      ]),
    ),
    ['1: Be kind'],
  )
  t.same(await errorsOf(rows.save({ note: 'odd', stamp: 1 })), [': Is refused by the database'])
  await rows.transaction(async ({ store }) => {
    if (isMysql) await sql`set @mode = @@sql_mode, sql_mode = ${''}`.execute(store.db)
    t.same(
      await errorsOf(rows.save({ note: 'a' })),
      ['stamp: Is required'],
      'what it does not fill stays required',
    )
    if (isMysql) await sql`set sql_mode = @mode`.execute(store.db)
  })
})

t.test('what a trigger holds back is an error, and runs no after-hook', onPostgres, async (t) => {
  await database.run(`create table attempts (id integer);
    create table kept (id serial primary key, note text);
    insert into kept (note) values ('stays'), ('goes');`)
  await trigger(
    'kept',
    'before insert',
    "insert into attempts values (1); if new.note = 'stays' then return null; end if; return new;",
  )
  await trigger(
    'kept',
    'before update',
    "if old.note = 'stays' then return null; end if; return new;",
  )
  await trigger(
    'kept',
    'before delete',
    "if old.note = 'stays' then return null; end if; return old;",
  )
  const { rows, seen } = await open(t, 'kept')
  const writes = [
    () => rows.delete(1),
    () => rows.deleteAll({ and: [] }),
    () => rows.save({ id: 1, note: 'a' }),
    () =>
      rows.saveMany([
        { id: 1, note: 'b' },
        { id: 2, note: 'a' },
      ]),
    () => rows.save({ note: 'stays' }),
    () => rows.create({ id: 2, note: 'stays' }),
  ]
  for (const write of writes) t.equal(await outcomeOf(write()), 'FORBIDDEN')
  t.same(
    [seen, await rows.find()],
    [
      [],
      [
        { id: 1, note: 'stays' },
        { id: 2, note: 'goes' },
      ],
    ],
  )
  t.match(
    await (
      await open(t, 'kept', { isBare: true })
    ).send('mutation { add(input: { note: "stays" }) }'),
    { errors: [{ message: /held this insert back/ }] },
  )
})

t.test('inserts that a trigger or rule routes', onPostgres, async (t) => {
  await database.run(`create table routed (id integer generated always as identity primary key, note text);
    create table routed_now () inherits (routed);
    create table ruled (id uuid primary key default gen_random_uuid(), note text);
    create table ruled_now () inherits (ruled);
    create rule route as on insert to ruled do instead insert into ruled_now values (new.*);`)
  await trigger('routed', 'before insert', 'insert into routed_now values (new.*); return null;')
  for (const table of ['routed', 'ruled']) {
    const { rows, seen } = await open(t, table)
    const [a, b] = await rows.saveMany([{ note: 'a' }, { note: 'b' }])
    t.same([await rows.get(a.id), b.note, seen], [a, 'b', ['a', 'b']], table)
    t.same(
      (
        await (
          await open(t, table, { isBare: true })
        ).send('mutation { add(input: { note: "c" }) }')
      ).data,
      { add: true },
    )
    t.equal(await rows.count(), 3)
  }
})

t.test('a grouped view with INSTEAD OF triggers', onPostgres, async (t) => {
  await database.run(`create table under (id serial primary key, note text);
    create view above as select id, note, count(*)::int as parts from under group by id;`)
  await trigger(
    'above',
    'instead of insert',
    'insert into under (note) values (new.note) returning id into new.id; return new;',
  )
  // These two report no row, as such triggers often do.
  await trigger(
    'above',
    'instead of update',
    'update under set note = new.note where id = old.id; return null;',
  )
  await trigger('above', 'instead of delete', 'delete from under where id = old.id; return null;')
  const { rows, seen } = await open(t, 'above', { fields: 'parts: Int' })
  const saved = await rows.save({ note: 'a' })
  t.same(await rows.save({ ...saved, note: 'b' }), { id: 1, note: 'b', parts: 1 })
  t.same([await rows.delete(1), await rows.delete(1), seen], [true, false, ['a', 'b', 'deleted']])
})

t.test('a deferred foreign key is explained like any other', onPostgres, async (t) => {
  await database.run(`create table deferred (id integer primary key, note text, parent integer references deferred deferrable initially deferred);
    insert into deferred values (1, 'a', null), (2, 'b', 1);`)
  const { rows } = await open(t, 'deferred', { fields: 'parent: Int' })
  for (const write of [() => rows.delete(1), () => rows.transaction(() => rows.delete(1))])
    t.same(await errorsOf(write()), [': Other rows still refer to this one'])
  t.same(await errorsOf(rows.save({ id: 2, parent: 9 })), [
    'parent: Refers to a row that does not exist',
  ])
})

t.test('each value can be written as it is read, alone and in batches', async (t) => {
  const more = isMysql ? [] : [{ sql: 'integer[]', values: [["'{{1,2},{3,NULL}}'"], ["'{1}'"]] }]
  if (!isMysql) await database.run(POSTGRES_TYPES)
  const types = [...columnTypes(isMysql), ...more]
  const COUNT = 24
  for (const [number, { sql: type, values }] of types.entries()) {
    await database.run(`create table kind${number} (id integer primary key, held ${type} null) ${isMysql ? 'character set utf8mb4' : ''};
      insert into kind${number} values ${Array.from({ length: COUNT }, (_, id) => `(${id}, ${values[id % values.length][0]})`)};`)
  }
  const typeOf = (type) =>
    /^jsonb?\b/.test(type)
      ? 'JSON'
      : type.endsWith('[]') || type.startsWith('set')
        ? '[String]'
        : 'String'
  const { app } = await startApp(t, {
    db: database.db,
    sdl: `type Query { ${types.map((_, number) => `kind${number}: [Kind${number}]`)} } ${types.map(({ sql: type }, number) => `type Kind${number} { id: Int  held: ${typeOf(type)} }`).join(' ')}`,
    config: {
      tableMapping: Object.fromEntries(
        types.map((_, number) => [`kind${number}`, `kind${number}`]),
      ),
    },
  })
  for (const [number, { sql: type }] of types.entries()) {
    const rows = app.typograph.repository(`Kind${number}`)
    const read = await rows.find()
    const copies = read.map(({ id, held }) => ({ id: id + COUNT, held }))
    const shifted = read.map(({ id }) => ({ id, held: read[(id + 1) % COUNT].held }))
    const alone = { id: 99, held: read[0].held }
    t.strictSame(
      [
        await rows.saveMany(copies, { isNew: true }),
        await rows.saveMany(shifted),
        await rows.create(alone),
      ],
      [copies, shifted, alone],
      type,
    )
  }
})

t.test('a write needs only the rights that plain SQL would', needsServer, async (t) => {
  const shop = await scratchDatabase(t)
  const databaseUrl = await restricted(
    t,
    `${SHOP}
    alter table bill add secret text;
    insert into label values (1, 'a'), (2, 'b');
    insert into bill (id) values (1);
    insert into receipt (id, bill_id) values (1, 1);
    grant select (id, number, note, version, currency_code, extras), update (note), insert (note) on bill to $role;
    grant select on label to $role;
    grant select on currency to $role;
    grant select, insert, delete on bill_label to $role;
    grant select, delete on receipt to $role;
    grant insert on line to $role;
    grant select on memo to $role;`,
    shop,
  )
  const api = await openShop(t, { databaseUrl })
  t.hasStrict(await api.bills.save({ id: 1, note: 'a', labels: [1, 2] }), {
    note: 'a',
    labels: [{ id: 1 }, { id: 2 }],
  })
  await api.bills.unlink(1, 'labels', [2])
  t.same(
    (
      await api.send(
        'mutation { save(input: { id: 1, lines: [{ lineNo: 1, item: "x" }] }) { id } }',
      )
    ).errors?.length,
    1,
    'to replace rows, it must read them',
  )
  t.equal(await api.of('Receipt').delete(1), true)

  await shop.run(`delete from bill;`)
  if (!isMysql) await shop.run(`grant usage on bill_id_seq to public;`)
  t.same(
    await api.send('mutation { add(input: { note: "b", lines: [{ lineNo: 1, item: "x" }] }) }'),
    { status: 200, data: { add: true } },
  )
})

t.test('a role that may only insert', needsServer, async (t) => {
  const databaseUrl = await restricted(
    t,
    `create table inbox (id ${isMysql ? SERIAL : 'integer generated always as identity primary key'}, note text);
    grant insert on inbox to $role;`,
  )
  const api = await startApp(t, {
    databaseUrl,
    authorize: () => true,
    sdl: 'type Query { a: Int }  type Row { id: Int  note: String }  input RowInput { id: Int  note: String }  type Mutation { add(input: RowInput!): Boolean }',
    config: {
      tableMapping: { Row: 'inbox' },
      mutationMapping: { add: { type: 'Row', action: 'save' } },
    },
  })
  t.same(await api.data('mutation { add(input: { note: "a" }) }'), { add: true })
  t.match(await api.error('mutation { add(input: { id: 1, note: "b" }) }'), {
    message: /has no key/,
  })
})

t.test('policies', only('postgres'), async (t) => {
  const shop = await scratchDatabase(t)
  const databaseUrl = await restricted(
    t,
    `${SHOP}
    insert into bill (id, note) values (101, 'kept'), (102, 'free');
    grant all on all tables in schema public to $role;
    grant all on all sequences in schema public to $role;
    alter table bill enable row level security;
    create policy reading on bill for select using (note <> 'unseen');
    create policy adding on bill for insert with check (note <> 'banned');
    create policy removing on bill for delete using (note = 'free');`,
    shop,
  )
  const api = await openShop(t, { databaseUrl })
  for (const write of [
    () => api.bills.delete(101),
    () => api.bills.save({ id: 101, note: 'a' }),
    () => api.bills.save({ note: 'banned' }),
  ])
    t.equal(await outcomeOf(write()), 'FORBIDDEN')
  t.equal(await api.bills.delete(102), true, 'a delete needs no policy for updates')
  t.same((await api.send('mutation { add(input: { note: "unseen" }) }')).data, { add: true })
  t.same(await shop.run('select note from bill order by id'), [
    { note: 'unseen' },
    { note: 'kept' },
  ])
})
