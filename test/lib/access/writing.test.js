import { OWN_TENANT, createOffice, requestOf } from '../../support/office.js'
import t from '../../support/tap.js'

const office = await createOffice(t)
const { column, snapshot } = office
const MINE = { where: { authorId: '$sub' } }

const ACCESS = {
  anonymous: { Memo: { create: { fields: ['title'], set: { tenant: 1, published: false } } } },
  member: {
    Person: { read: OWN_TENANT },
    Label: { read: OWN_TENANT },
    Memo: {
      read: OWN_TENANT,
      create: {
        fields: ['title', 'code', 'notes', 'labels', 'checkerId'],
        set: { tenant: '$tenant', authorId: '$sub' },
      },
      update: { fields: ['title', 'notes', 'labels', 'checkerId'], ...MINE },
      delete: { where: { author: { id: '$sub' } } },
    },
    Note: {
      read: true,
      create: { fields: ['body'], set: { authorId: '$sub' } },
      update: { fields: ['body'], ...MINE },
    },
    Folder: {
      read: OWN_TENANT,
      update: { where: { owner: '$sub' } },
      delete: { where: { owner: '$sub' } },
    },
  },
  editor: {
    extends: 'member',
    Memo: { update: OWN_TENANT, delete: false },
    Note: { update: true },
    Folder: { update: { fields: ['name'] }, delete: true },
  },
  blind: { Memo: { read: { fields: ['title'] }, update: true } },
  admin: true,
  almost: { extends: 'admin', Memo: { delete: false } },
}
const IDA = { role: 'member', tenant: 1, sub: 1 }
const save = (input, selection = 'title') => `saveMemo(input: { ${input} }) { ${selection} }`

t.test('refused writes change nothing', async (t) => {
  const api = await office.start(t, ACCESS)
  const [ida, editor] = [api.as(IDA), api.as({ ...IDA, role: 'editor' })]
  const before = await snapshot()
  for (const [client, field, outcome] of [
    [api.as(), save('title: "x"'), 'FORBIDDEN: You may not read Memo'],
    [api.as(), 'deleteMemo(id: 999)', 'FORBIDDEN: You may not delete Memo'],
    [api.as({ role: 'almost' }), 'deleteMemo(id: 105)', 'FORBIDDEN: You may not delete Memo'],
    [api.as({ role: 'member', tenant: 1 }), save('title: "x"'), /^FORBIDDEN: .* claim "sub"/],
    [ida, save('title: "x", secret: "y"'), 'FORBIDDEN: secret: You may not write Memo.secret'],
    [ida, 'addMemo(input: { id: 7, title: "x" })', 'FORBIDDEN: id: You may not write Memo.id'],
    [ida, save('id: 101, author: 2'), 'FORBIDDEN: author: You may not write Memo.author'],
    [ida, save('id: 102, title: "x"'), 'FORBIDDEN: You may not update this Memo'],
    [ida, save('id: 102, labels: [{ id: 1 }]'), 'FORBIDDEN: You may not update this Memo'],
    [ida, save('id: 103, title: "x"'), 'NOT_FOUND: id: There is no Memo with the key 103'],
    [
      ida,
      'upsertMemo(input: { code: "B", title: "x" }) { id }',
      'FORBIDDEN: You may not update this Memo',
    ],
    [ida, 'deleteMemo(id: 102)', 'FORBIDDEN: You may not delete this Memo'],
    [ida, 'deleteMemo(id: 103)', false],
    [
      ida,
      save('id: 101, title: "x", notes: [{ id: 201 }, { id: 202, body: "x" }]'),
      'FORBIDDEN: notes.1: You may not update this Note',
    ],
    [ida, save('id: 101, notes: [{ id: 201 }]'), 'FORBIDDEN: notes: You may not update this Note'],
    [
      ida,
      save('id: 104, notes: [{ id: 203 }]'),
      /^FORBIDDEN: notes.0.memo: This changes a field of Note/,
    ],
    [ida, save('id: 104, labels: [{ id: 3 }]'), /^NOT_FOUND/],
    [
      ida,
      save('id: 104, labels: [{ id: 1, name: "x" }]'),
      'FORBIDDEN: labels.0: You may not update Label',
    ],
    [
      ida,
      save('id: 104, labels: [{ name: "x" }]'),
      'FORBIDDEN: labels.0: You may not create Label',
    ],
    ...[3, 99].flatMap((id) => [
      [
        ida,
        save(`id: 104, checkerId: ${id}`),
        'VALIDATION_FAILED: checkerId: Refers to a row that does not exist',
      ],
      [
        ida,
        save(`id: 104, labels: [{ id: 1, _joinData: { addedBy: ${id} } }]`),
        'VALIDATION_FAILED: labels.0._joinData.addedBy: Refers to a row that does not exist',
      ],
    ]),
    ...['labels: [{ id: 1 }]', 'labels: []', 'author: 2', 'authorId: 2', 'checkerId: 2'].map(
      (link) => [
        api.as({ role: 'blind' }),
        save(`id: 104, ${link}`),
        /^FORBIDDEN: .*You may not read (Label|Person)/,
      ],
    ),
    [
      editor,
      save('id: 102, tenant: 2'),
      'FORBIDDEN: This would leave a Memo that you may not write',
    ],
    [editor, 'deleteMemo(id: 101)', 'FORBIDDEN: You may not delete Memo'],
    [ida, 'moveFolder(id: 2, target: 4)', 'FORBIDDEN: You may not update this Folder'],
    [ida, 'moveFolder(id: 3, target: 5)', /^NOT_FOUND/],
    [editor, 'moveFolder(id: 2, target: 4)', /^FORBIDDEN: parentId: This changes a field/],
    [ida, 'deleteFolder(id: 1)', 'FORBIDDEN: You may not delete this Folder'],
  ]) {
    t[outcome instanceof RegExp ? 'match' : 'equal'](await client.write(field), outcome, field)
  }
  t.strictSame(await snapshot(), before)
})

t.test('granted writes', async (t) => {
  const api = await office.start(t, ACCESS)
  const [ida, editor] = [api.as(IDA), api.as({ ...IDA, role: 'editor' })]
  t.equal(
    await api.as().write('addMemo(input: { title: "Dear all" })'),
    true,
    'without the right to read',
  )
  t.strictSame(
    await ida.write(
      save(
        'title: "New", tenant: 2, author: 3, notes: [{ body: "b", authorId: 2 }], labels: [{ id: 2 }]',
        'tenant authorId notes { authorId } labels { id }',
      ),
    ),
    { tenant: 1, authorId: 1, notes: [{ authorId: 1 }], labels: [{ id: 2 }] },
    'set overrides the input at every depth',
  )
  t.same(await ida.write('upsertMemo(input: { tenant: 2, code: "A", title: "Mine" }) { id }'), {
    id: 101,
  })
  await ida.write(save('id: 101, labels: [{ id: 2, _joinData: { addedBy: 2 } }]'))
  t.same(
    await column('select label, added_by from memo_labels where memo = 101 order by 1'),
    ['2,2', '3,3'],
    'a hidden link stays',
  )
  t.same(await editor.write(save('id: 104, secret: "s", notes: [{ id: 202 }]', 'notes { id }')), {
    notes: [{ id: 202 }],
  })
  t.same(await api.as({ role: 'blind' }).write(save('id: 105, title: "T"')), { title: 'T' })
  t.equal(await ida.write('deleteMemo(id: 104)'), true)
  t.equal(await editor.write('moveFolder(id: 2, target: 3, position: "nextSibling")'), true)
  t.equal(await ida.write('moveFolder(id: 3, target: 4)'), true)
  t.equal(await ida.write('deleteFolder(id: 4)'), true)
  t.same(await column('select id from folders where deleted = 1 order by 1'), ['3', '4'])
})

t.test('a condition is checked once related rows are written', async (t) => {
  const labelled = { where: { labels: { name: 'urgent' } } }
  const api = await office.start(t, {
    anonymous: { Label: { read: true }, Memo: { read: true, create: labelled, update: labelled } },
  })
  t.match(await api.as().write(save('tenant: 1')), /^FORBIDDEN/)
  t.same(await api.as().write(save('tenant: 1, title: "T", labels: [{ id: 1 }]')), { title: 'T' })
  t.match(await api.as().write(save('id: 101, labels: []')), /^FORBIDDEN/)
})

t.test("a junction table's own type has a say if the role names it", async (t) => {
  const open = { Memo: true, Label: true, Person: true }
  const access = {
    anonymous: open,
    outsider: { ...open, Tagging: false },
    member: {
      ...open,
      Tagging: { read: { where: { addedBy: '$sub' } }, create: { set: { addedBy: '$sub' } } },
    },
  }
  const { config } = office.optionsFor(access)
  const api = await office.start(t, access, {
    sdl: 'type Tagging { addedBy: Int }',
    config: { tableMapping: { ...config.tableMapping, Tagging: 'memo_labels' } },
  })
  t.same((await api.as().data('{ memo(id: 101) { labels { id } } }')).memo.labels, [
    { id: 1 },
    { id: 3 },
  ])
  t.same(
    await api.as(IDA).write(save('id: 101, labels: [{ id: 1 }, { id: 2 }]', 'labels { id }')),
    { labels: [{ id: 1 }, { id: 2 }] },
  )
  t.same(await column('select label, added_by from memo_labels order by 1'), ['1,1', '2,1', '3,3'])
  t.match(await api.as(IDA).write(save('id: 101, labels: []')), /^FORBIDDEN: .*delete Tagging/)
  t.same(
    (await api.as({ role: 'outsider' }).data('{ memo(id: 101) { labels { id } } }')).memo.labels,
    [],
  )
})

t.test('no row vouches for itself, or for one that vouches for it', async (t) => {
  const amongOthers = { where: { memo: { notes: { authorId: '$sub' } } } }
  const api = await office.start(t, {
    joiner: {
      Memo: { read: true },
      Note: { read: true, create: amongOthers, update: amongOthers },
    },
    lender: {
      Person: { read: true },
      Memo: {
        read: true,
        update: { where: { or: [{ authorId: '$sub' }, { notes: { authorId: '$sub' } }] } },
      },
      Note: { read: true, create: { where: { memo: { authorId: '$sub' } } } },
    },
  })
  const forbidden = { code: 'FORBIDDEN' }
  const notes = api.as({ role: 'joiner', sub: 2 }).repository('Note')
  await t.rejects(notes.create({ memo: 102, authorId: 2 }), forbidden)
  await t.rejects(
    notes.saveMany([
      { memo: 102, authorId: 2 },
      { memo: 102, authorId: 2 },
    ]),
    forbidden,
  )
  await t.rejects(notes.update({ id: 202, memo: 102 }), forbidden)
  t.match(await notes.update({ id: 202, body: 'Still mine' }), { body: 'Still mine' })
  t.match(await notes.create({ memo: 101, authorId: 3 }), { authorId: 3 })

  // The note would open the memo, which would then be the writer's, and so allow the note.
  const lender = api.as({ role: 'lender', sub: 2 }).repository('Note')
  await t.rejects(
    lender.saveMany(
      [
        { id: 300, memo: 104, authorId: 2 },
        { id: 300, memo: { id: 104, authorId: 2 } },
      ],
      { isNew: true },
    ),
    { message: /^0: This would leave a Note/ },
  )
})

t.test('an upsert does not find rows by a field that the role does not know of', async (t) => {
  const api = await office.start(t, {
    anonymous: { Memo: { read: { fields: ['tenant', 'title'] }, update: { fields: ['title'] } } },
  })
  for (const code of ['A', 'Z'])
    t.equal(
      await api.as().write(`upsertMemo(input: { tenant: 1, code: "${code}" }) { title }`),
      'FORBIDDEN: code: You may not write Memo.code',
    )
})

t.test('authorize must allow too, and learns the effect', async (t) => {
  let questions
  const api = await office.start(t, ACCESS, {
    authorize: ({ type, action, effect, input }) => (
      questions.push(`${action} ${type}: ${effect}`),
      input.title !== 'no'
    ),
  })
  const asked = async (field) => ((questions = []), await api.as(IDA).write(field), questions)
  t.same(await asked(save('title: "a", labels: [{ id: 1 }], notes: [{ body: "b" }]')), [
    'save Memo: create',
    'save Note: create',
    'save Label: link',
  ])
  t.same(await asked(save('id: 101, title: "a"')), ['save Memo: update'])
  t.same(await asked('upsertMemo(input: { code: "A" }) { id }'), ['upsert Memo: update'])
  t.same(await asked('upsertMemo(input: { code: "Z" }) { id }'), ['upsert Memo: create'])
  t.equal(await api.as(IDA).write(save('title: "no"')), 'FORBIDDEN: You may not save Memo')
  t.match(await api.as(IDA).write(save('id: 102, title: "yes"')), /^FORBIDDEN/)

  const may = (identity, action, type = 'Folder') =>
    api.app.typograph.authorize({ request: requestOf(identity), type, action, input: {} })
  const editor = { ...IDA, role: 'editor' }
  t.same(
    await Promise.all([
      may(IDA, 'delete'),
      may(editor, 'delete'),
      may(editor, 'import'),
      may({ role: 'admin' }, 'import'),
      may({ role: 'x' }, 'delete'),
    ]),
    [false, true, false, true, false],
  )
})

t.test('repositories', async (t) => {
  const reader = {
    Memo: { read: { ...OWN_TENANT, fields: ['id', 'title', 'author'] }, create: true },
    Person: { read: { fields: ['name'] } },
  }
  const api = await office.start(t, { ...ACCESS, reader })
  const forbidden = { code: 'FORBIDDEN' }
  t.equal(
    await api.app.typograph.repository('Memo').count(),
    5,
    "without a request it is the host's",
  )

  const memos = api.as({ role: 'reader', tenant: 2 }).repository('Memo')
  t.strictSame(await memos.find({ contain: ['author'] }), [
    { id: 103, title: 'Layoffs', author: { name: 'Uma' } },
  ])
  t.strictSame(await api.as({ role: 'reader', tenant: 2 }).repository('Person').get(1), {
    name: 'Ida',
  })
  t.strictSame(await memos.create({ id: 300, tenant: 2, title: 'T', secret: 's' }), {
    id: 300,
    title: 'T',
  })
  t.strictSame(await memos.create({ id: 301, tenant: 1, title: 'T' }), { id: 301 })
  t.equal(await memos.exists({ id: 101 }), false)
  await t.rejects(memos.get(101), { code: 'NOT_FOUND' })
  for (const call of [
    () => memos.find({ where: { secret: 'xerus' } }),
    () => memos.find({ orderBy: 'secret' }),
    () => memos.find({ contain: ['labels'] }),
    () => memos.count({ author: { salary: 900 } }),
    () => memos.updateAll({ title: 'x' }, { and: [] }),
    () => memos.deleteAll({ and: [] }),
    () => memos.link(103, 'labels', [3]),
    () => api.as().repository('Memo').count(),
    () => api.as({ role: 'x' }).repository('Memo').find(),
  ])
    await t.rejects(call, forbidden, String(call))

  await office.reset()
  const [ida, editor] = [IDA, { ...IDA, role: 'editor' }].map((identity) => api.as(identity))
  t.equal(await ida.repository('Memo').updateAll({ title: 'All' }, { and: [] }), 2)
  t.same(await column("select id from memos where title = 'All' order by 1"), ['101', '104'])
  await t.rejects(ida.repository('Memo').updateAll({ secret: 'x' }, { id: 101 }), forbidden)
  await t.rejects(ida.repository('Memo').updateAll({ checkerId: 3 }, { id: 101 }), /does not exist/)
  await t.rejects(editor.repository('Memo').updateAll({ tenant: 2 }, { id: 102 }), forbidden)
  t.equal(await ida.repository('Memo').deleteAll({ id: [102, 103, 104] }), 1)

  const folders = ida.repository('Folder')
  await t.rejects(folders.tree.reorder({ by: 'name' }), forbidden, "it would move another's node")
  await t.rejects(folders.tree.removeFromTree(1), forbidden)
  await editor.repository('Folder').delete(2)
  await t.rejects(folders.undelete(2), forbidden)
  await t.rejects(folders.purge(), forbidden)
  t.same(await column('select id, parent_id, deleted from folders where tenant = 1 order by lft'), [
    '1,,0',
    '2,1,1',
    '3,1,0',
    '4,,0',
  ])
})

t.test('an error holds no field that the role does not know of', async (t) => {
  const api = await office.start(
    t,
    {
      anonymous: {
        Memo: { read: { fields: ['id'] }, create: { fields: ['code'], set: { tenant: 1 } } },
        Person: { update: true },
      },
    },
    { config: { tables: { people: { behaviors: { optimisticLock: { column: 'salary' } } } } } },
  )
  t.equal(
    await api.as().write(save('code: "A"', 'id')),
    'VALIDATION_FAILED: code: Is already taken',
  )
  await t.rejects(api.as().repository('Person').update({ id: 1, salary: 1 }), {
    message: 'salary: The record has been changed since it was read',
  })
})
