import { PAGE_INFO, connectionTypes, startApp } from './app.js'
import { SERIAL, scratchDatabase } from './database.js'

// Two tenants, 1 and 2, with people, memos, notes on those, labels and folders.

const TABLES = `
  create table people (id integer primary key, tenant integer not null, login varchar(20), name varchar(20), salary integer);
  create table labels (id integer primary key, tenant integer not null, name varchar(20));
  create table memos (
    id ${SERIAL}, tenant integer not null, author_id integer, checker_id integer, title varchar(40), secret varchar(40),
    published boolean not null default false, code varchar(10), unique (tenant, code),
    foreign key (author_id) references people (id), foreign key (checker_id) references people (id)
  );
  create table notes (id ${SERIAL}, memo_id integer, author_id integer, body varchar(40));
  create table memo_labels (memo integer not null, label integer not null, added_by integer, primary key (memo, label), foreign key (added_by) references people (id));
  create table folders (id integer primary key, tenant integer not null, owner integer, name varchar(20), parent_id integer, lft integer, rght integer, deleted integer not null default 0);`

const ROWS = `
  delete from memo_labels;
  delete from notes;
  delete from memos;
  delete from people;
  delete from labels;
  delete from folders;
  insert into people values (1, 1, 'ida', 'Ida', 500), (2, 1, 'olaf', 'Olaf', 300), (3, 2, 'Ida', 'Uma', 900);
  insert into labels values (1, 1, 'urgent'), (2, 1, 'later'), (3, 2, 'theirs');
  insert into memos (id, tenant, author_id, title, secret, published, code) values
    (101, 1, 1, 'Rota', 'zebra', true, 'A'), (102, 1, 2, 'Budget', 'yak', false, 'B'), (103, 2, 3, 'Layoffs', 'xerus', false, 'A'),
    (104, 1, 1, 'Lunch', 'wombat', true, null), (105, 1, null, 'Unsigned', null, false, null);
  insert into notes values (201, 101, 1, 'Mine'), (202, 101, 2, 'Theirs'), (203, 102, 1, 'Elsewhere');
  insert into memo_labels values (101, 1, 1), (101, 3, 3);
  insert into folders values (1, 1, 1, 'Work', null, 1, 6, 0), (2, 1, 2, 'Shared', 1, 2, 3, 0), (3, 1, 1, 'Own', 1, 4, 5, 0),
    (4, 1, 1, 'Home', null, 7, 8, 0), (5, 2, 3, 'Zoo', null, 1, 2, 0), (6, 2, 3, 'Ark', null, 3, 4, 0);`

const SDL = `
  type Person { id: Int, login: String, name: String, salary: Int, memos(first: Int, after: String, last: Int, before: String): MemoConnection }
  type Label { id: Int, name: String, memos: [Memo] }
  type Memo {
    id: Int, tenant: Int, title: String, secret: String, published: Boolean, code: String, authorId: Int, checkerId: Int
    author: Person, notes: [Note], labels: [Label]
  }
  type Note { id: Int, body: String, authorId: Int, memo: Memo }
  type Folder { id: Int, name: String, parentId: Int }
  type Stats { memos: Int, revenue: Int }
  ${connectionTypes('Memo')}
  input PersonWhere { name: String, salary: IntFilter }
  input MemoWhere { title: String, secret: StringFilter, tenant: Int, author: PersonWhere, or: [MemoWhere!], not: MemoWhere }
  input NoteInput { id: Int, body: String, authorId: Int }
  input JoinInput { addedBy: Int }
  input LabelInput { id: Int, name: String, _joinData: JoinInput }
  input MemoInput {
    id: Int, tenant: Int, title: String, secret: String, code: String, authorId: Int, checkerId: Int
    author: Int, notes: [NoteInput!], labels: [LabelInput!]
  }
  type Query {
    memo(id: Int!): Memo
    memos(where: MemoWhere, author: Int, orderBy: String, sortBy: String): [Memo]
    memoPages(first: Int, after: String): MemoConnection
    people: [Person], labels: [Label], notes: [Note], folders: [Folder], stats: Stats
  }
  type Mutation {
    saveMemo(input: MemoInput!): Memo, addMemo(input: MemoInput!): Boolean, upsertMemo(input: MemoInput!): Memo, deleteMemo(id: Int!): Boolean
    moveFolder(id: Int!, target: Int, position: String): Boolean, deleteFolder(id: Int!): Boolean
  }`

const junction = (targetType, mmSourceField, mmTargetField) => ({
  targetType,
  storageType: 'mmTable',
  mmTable: 'memo_labels',
  mmSourceField,
  mmTargetField,
})

export const CONFIG = {
  tableMapping: {
    memo: 'memos',
    memos: 'memos',
    memoPages: 'memos',
    people: 'people',
    labels: 'labels',
    notes: 'notes',
    folders: 'folders',
  },
  relations: {
    Person: {
      memos: {
        targetType: 'Memo',
        storageType: 'foreignKey',
        foreignKeyField: 'author_id',
        orderBy: 'secret',
      },
    },
    Label: { memos: junction('Memo', 'label', 'memo') },
    Memo: {
      author: { targetType: 'Person', sourceField: 'author_id' },
      notes: {
        targetType: 'Note',
        storageType: 'foreignKey',
        foreignKeyField: 'memo_id',
        saveStrategy: 'replace',
      },
      labels: junction('Label', 'memo', 'label'),
    },
    Note: { memo: { targetType: 'Memo', sourceField: 'memo_id' } },
  },
  sorting: { comparator: 'locale' },
  tables: { folders: { behaviors: { tree: { scope: 'tenant' }, softDelete: true } } },
  mutationMapping: {
    saveMemo: { type: 'Memo', action: 'save' },
    addMemo: { type: 'Memo', action: 'create' },
    upsertMemo: { type: 'Memo', action: 'upsert', conflict: ['tenant', 'code'] },
    deleteMemo: { type: 'Memo', action: 'delete' },
    moveFolder: { type: 'Folder', action: 'move' },
    deleteFolder: { type: 'Folder', action: 'delete' },
  },
}

export const OWN_TENANT = { where: { tenant: '$tenant' } }
export const MEMO_PAGE = `nodes { title } ${PAGE_INFO}`

export const requestOf = (identity) => ({
  headers: identity ? { 'x-identity': JSON.stringify(identity) } : {},
})
const identify = ({ headers }) => headers['x-identity'] && JSON.parse(headers['x-identity'])

export async function createOffice(t) {
  const database = await scratchDatabase(t)
  await database.run(TABLES)
  const reset = () => database.run(ROWS)
  await reset()

  /** The options of an app on these tables. `config` and `sdl` add to the usual ones. */
  const optionsFor = (access, { config, sdl = '', extend, ...options } = {}) => ({
    ...(database.url ? { databaseUrl: database.url } : { db: database.db }),
    sdl: SDL + sdl,
    config: { ...CONFIG, ...(access !== undefined && { access }), ...config },
    ...(access && { identify }),
    async extend(typograph, app) {
      typograph.resolvers.register('stats', async (_, { repository }) => ({
        memos: await repository('Memo').count(),
        revenue: 7,
      }))
      await extend?.(typograph, app)
    },
    ...options,
  })

  async function start(t, access, options) {
    await reset()
    const api = await startApp(t, optionsFor(access, options))
    /** The API as one identity sees it. */
    api.as = (identity) => ({
      data: (query, variables) => api.data(query, variables, requestOf(identity)),
      error: (query, variables) => api.error(query, variables, requestOf(identity)),
      send: (query, variables, more) =>
        api.send(query, variables, { ...requestOf(identity), ...more }),
      repository: (type) => api.app.typograph.repository(type, { request: requestOf(identity) }),
      /** Sends a mutation once, and gives its one field's value or the error. */
      async write(field) {
        const { data, errors } = await api.send(`mutation { ${field} }`, {}, requestOf(identity))
        return errors
          ? `${errors[0].extensions?.code}: ${errors[0].message}`
          : Object.values(data)[0]
      },
    })
    return api
  }

  const column = async (query) =>
    (await database.run(query)).map((row) => Object.values(row).join())
  const snapshot = () =>
    Promise.all(
      ['memos', 'notes', 'memo_labels', 'labels', 'folders'].map((table) =>
        column(`select * from ${table} order by 1, 2`),
      ),
    )
  return { database, start, optionsFor, reset, column, snapshot }
}
