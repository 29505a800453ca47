import { startApp, uids } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import { nests, statementsOf } from '../../support/nesting.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const portal = await createPortal(database)
const api = await startApp(t, portal)

t.test('uid: 0, null and dangling references are no relation', async (t) => {
  const { experts } = await api.data('{ experts { primaryDiscipline { name } } }')
  t.strictSame(
    experts.map(({ primaryDiscipline }) => primaryDiscipline?.name ?? primaryDiscipline),
    ['Physics', 'Latin', null, null, null, 'Optics', 'Optics'],
  )
  t.equal(api.statements.length, 1, 'as a join')
})

t.test('commaSeparated: stored order, each row once, nothing for empty lists', async (t) => {
  const { taxonomies } = await api.data('{ taxonomies { featured { uid } } }')
  t.strictSame(
    taxonomies.map(({ featured }) => uids(featured)),
    [[3, 1], [], [], []],
  )
})

t.test('mmTable: in the order of the sorting column, from either side', async (t) => {
  const { experts, discipline } = await api.data(
    '{ experts { disciplines { uid } } discipline(uid: 1) { experts { uid } } }',
  )
  t.strictSame(
    experts.map(({ disciplines }) => uids(disciplines)),
    [[4, 1, 3], [2], [], [], [1], [], []],
  )
  t.same(uids(discipline.experts), [1, 5])
})

t.test('foreignKey: in key order', async (t) => {
  const { taxonomies } = await api.data('{ taxonomies { disciplines { uid } } }')
  t.strictSame(
    taxonomies.map(({ disciplines }) => uids(disciplines)),
    [[1, 3, 4], [2], [], []],
  )
})

t.test('self-relations go to any depth, and 0 has no children', async (t) => {
  t.strictSame(
    await api.data(`{
      leaf: discipline(uid: 4) { parent { name parent { name parent { name } } } }
      top: discipline(uid: 1) { children { name children { name children { name } } } }
      zero: discipline(uid: 0) { children { name } }
    }`),
    {
      leaf: { parent: { name: 'Geology', parent: { name: 'Physics', parent: null } } },
      top: { children: [{ name: 'Geology', children: [{ name: 'Optics', children: [] }] }] },
      zero: { children: [] },
    },
  )
})

t.test('a relation below a joined row is batched too', async (t) => {
  const { experts } = await api.data(
    '{ experts { primaryDiscipline { taxonomy { featured { uid } } } } }',
  )
  t.same(uids(experts[5].primaryDiscipline.taxonomy.featured), [3, 1])
  t.equal(api.statements.length, statementsOf(2))
})

t.test('a field may be a list or a record whatever the storage is', async (t) => {
  const api = await startApp(
    t,
    extendPortal(portal, 'extend type Expert { asList: [Discipline]  firstOne: Discipline }', {
      relations: {
        Expert: {
          asList: { targetType: 'Discipline', sourceField: 'primary_discipline' },
          firstOne: portal.config.relations.Expert.disciplines,
        },
      },
    }),
  )
  const { experts } = await api.data('{ experts { asList { uid } firstOne { uid } } }')
  t.strictSame(experts[0], { asList: [{ uid: 1 }], firstOne: { uid: 4 } })
  t.strictSame(experts[2], { asList: [], firstOne: null })
})

t.test('references that are stored as text find integer keys', async (t) => {
  await database.run(`
    create table note (uid integer primary key, expert varchar(20));
    create table note_mm (uid_local varchar(20), uid_foreign varchar(20));
    insert into note values (1, '2'), (2, 'none'), (3, ''), (4, '2');
    insert into note_mm values ('1', '5'), ('1', 'none'), ('1', '3');`)
  const sdl = `extend type Query { notes: [Note] }  extend type Expert { notes: [Note] }
    type Note { uid: Int  expert: Expert  readers: [Expert] }`
  const api = await startApp(
    t,
    extendPortal(portal, sdl, {
      tableMapping: { notes: 'note' },
      relations: {
        Note: {
          expert: { targetType: 'Expert' },
          readers: { targetType: 'Expert', storageType: 'mmTable', mmTable: 'note_mm' },
        },
        Expert: {
          notes: { targetType: 'Note', storageType: 'foreignKey', foreignKeyField: 'expert' },
        },
      },
    }),
  )
  const { notes } = await api.data('{ notes { expert { notes { uid } } readers { uid } } }')
  t.strictSame(
    notes.map(({ expert }) => expert && uids(expert.notes)),
    [[1, 4], null, null, [1, 4]],
  )
  t.same(uids(notes[0].readers), [3, 5], 'without a sorting column, in key order')
})

t.test('a padded key finds its children', async (t) => {
  await database.run(`create table land (code char(5) primary key);
    create table town (uid integer primary key, land varchar(5));
    insert into land values ('ab');
    insert into town values (1, 'ab');`)
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { land: Land }  type Land { towns: [Town] }  type Town { uid: Int }',
    config: {
      tableMapping: { land: 'land', Town: 'town' },
      relations: {
        Land: { towns: { targetType: 'Town', storageType: 'foreignKey', foreignKeyField: 'land' } },
      },
    },
  })
  t.same(await api.data('{ land { towns { uid } } }'), { land: { towns: [{ uid: 1 }] } })
})

t.test('no parents means no statement', async (t) => {
  t.same(await api.data('{ experts(born: 1) { disciplines { uid } } }'), { experts: [] })
  t.equal(api.statements.length, 1)
})

t.test('100 taxonomies with their disciplines take two statements at most', async (t) => {
  const numbers = (count) => Array.from({ length: count }, (_, i) => i + 100)
  await database.insert(
    'taxonomy',
    numbers(96).map((uid) => ({ uid, featured: `${uid},1` })),
  )
  await database.insert(
    'discipline',
    numbers(960).map((uid) => ({ uid, taxonomy: 100 + (uid % 96) })),
  )
  for (const [field, size] of [
    ['disciplines', 10],
    ['featured', 2],
  ]) {
    const { taxonomies } = await api.data(`{ taxonomies { ${field} { uid } } }`)
    t.equal(taxonomies.length, 100)
    t.equal(taxonomies[99][field].length, size)
    t.equal(api.statements.length, statementsOf(2))
  }
})

t.test('more than 65,535 keys give the full result', async (t) => {
  const count = 66_000
  await database.run(
    'create table item (uid integer primary key, next integer, links varchar(20));',
  )
  await database.insert(
    'item',
    Array.from({ length: count }, (_, i) => ({ uid: i + 1, next: count - i, links: `${i + 1}` })),
  )
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { items: [Item] }  type Item { uid: Int  back: [Item]  links: [Item] }',
    config: {
      tableMapping: { items: 'item' },
      relations: {
        Item: {
          back: { targetType: 'Item', storageType: 'foreignKey', foreignKeyField: 'next' },
          links: { targetType: 'Item', storageType: 'commaSeparated' },
        },
      },
    },
  })
  const { items } = (await api.send('{ items { uid back { uid } links { uid } } }')).data
  t.equal(items.length, count)
  t.ok(
    items.every(({ uid, back, links }) => back[0].uid === count + 1 - uid && links[0].uid === uid),
  )
  t.equal(api.statements.length, nests ? 4 : 3, 'the nested statement gives up on so many')
})
