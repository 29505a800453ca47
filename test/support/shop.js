import { startApp } from './app.js'
import { SERIAL } from './database.js'

// Natural keys, keys that hold a parent's, and one relation of each kind.

export const SHOP = `
  create table currency (code varchar(3) primary key, name varchar(20));
  create table label (id integer primary key, name varchar(20));
  create table bill (
    id ${SERIAL}, number varchar(9) unique, note varchar(20), currency_code varchar(3), extras text,
    version integer, foreign key (currency_code) references currency (code)
  );
  create table line (
    bill_id integer not null, line_no integer not null, item varchar(20) not null, quantity integer check (quantity > 0),
    primary key (bill_id, line_no), foreign key (bill_id) references bill (id) on delete cascade
  );
  create table memo (id ${SERIAL}, bill_id integer, body varchar(20), hidden smallint not null default 0, foreign key (bill_id) references bill (id) on delete set null);
  create table receipt (id ${SERIAL}, bill_id integer not null unique, file varchar(20), foreign key (bill_id) references bill (id) on delete cascade);
  create table bill_label (
    bill_id integer not null, label_id integer not null, sorting integer not null, added_by varchar(9), primary key (bill_id, label_id),
    foreign key (bill_id) references bill (id) on delete cascade, foreign key (label_id) references label (id)
  );`

export const SHOP_TABLES = ['bill_label', 'receipt', 'memo', 'line', 'bill', 'label', 'currency']

const sdl = `
  type Query { bills: [Bill!]! }
  type Currency { code: ID!  name: String }
  type Label { id: Int!  name: String }
  type Line { billId: Int!  lineNo: Int!  item: String!  quantity: Int }
  type Memo { id: Int!  body: String  hidden: Boolean }
  type Receipt { id: Int!  file: String }
  type Bill {
    id: Int!  number: String  note: String  version: Int  requiredNote: String!
    currency: Currency  lines: [Line!]!  memos: [Memo!]!  receipt: Receipt  labels: [Label!]!  extras: [Label!]!
  }
  input CurrencyInput { code: ID  name: String }
  input LineInput { lineNo: Int  item: String  quantity: Int }
  input BillInput { id: Int  number: String  note: String  version: Int  currency: CurrencyInput  lines: [LineInput!]  labels: [Int!] }
  type Mutation {
    save(input: BillInput!): Bill  create(input: BillInput!): Bill  update(input: BillInput!): Bill
    upsert(input: BillInput!): Bill  mustSave(input: BillInput!): Bill!  add(input: BillInput!): Boolean
    delete(id: Int!): Boolean
  }`

const children = (targetType, more) => ({
  targetType,
  storageType: 'foreignKey',
  foreignKeyField: 'bill_id',
  ...more,
})
const bill = (action, more) => ({ type: 'Bill', action, ...more })

/** `behaviors` go by table. A function among them is registered under its name. */
export async function openShop(t, { behaviors = {}, config, moreSdl = '', extend, ...options }) {
  const entries = Object.values(behaviors).flatMap(Object.entries)
  const tables = Object.fromEntries(
    Object.entries(behaviors).map(([table, named]) => [
      table,
      {
        behaviors: Object.fromEntries(
          Object.entries(named).map(([name, value]) => [
            name,
            typeof value === 'function' || value,
          ]),
        ),
      },
    ]),
  )
  const api = await startApp(t, {
    sdl: sdl + moreSdl,
    authorize: () => true,
    config: {
      tableMapping: {
        bills: 'bill',
        Currency: 'currency',
        Label: 'label',
        Line: 'line',
        Memo: 'memo',
        Receipt: 'receipt',
      },
      tables: { ...tables, bill: { ...tables.bill, columns: { requiredNote: 'note' } } },
      relations: {
        Bill: {
          currency: { targetType: 'Currency', sourceField: 'currency_code' },
          lines: children('Line', { saveStrategy: 'replace' }),
          memos: children('Memo', { saveStrategy: 'replace' }),
          receipt: children('Receipt'),
          labels: {
            targetType: 'Label',
            storageType: 'mmTable',
            mmTable: 'bill_label',
            mmSourceField: 'bill_id',
            mmTargetField: 'label_id',
          },
          extras: { targetType: 'Label', storageType: 'commaSeparated' },
        },
      },
      ...config,
      mutationMapping: {
        ...Object.fromEntries(
          ['save', 'create', 'update', 'delete'].map((action) => [action, bill(action)]),
        ),
        upsert: bill('upsert', { conflict: ['number'] }),
        mustSave: bill('save'),
        add: bill('create'),
        ...config?.mutationMapping,
      },
    },
    extend(typograph, app) {
      for (const [name, behavior] of new Map(entries))
        if (typeof behavior === 'function') typograph.behaviors.register(name, behavior)
      return extend?.(typograph, app)
    },
    ...options,
  })
  const of = (type) => api.app.typograph.repository(type)
  /** The statements that `work` takes. */
  async function statementsOf(work) {
    api.logs.length = 0
    await work()
    return api.logs.flatMap(({ sql }) => sql ?? [])
  }
  return Object.assign(api, { of, bills: of('Bill'), statementsOf })
}

/** A fresh app on emptied tables, with the labels 1 to 5. */
export async function startShop(t, database, options) {
  await database.run(SHOP_TABLES.map((table) => `delete from ${table};`).join('\n'))
  await database.insert(
    'label',
    [1, 2, 3, 4, 5].map((id) => ({ id, name: `L${id}` })),
  )
  const count = async (table) =>
    Number((await database.run(`select count(*) as n from ${table}`))[0].n)
  return Object.assign(await openShop(t, { db: database.db, ...options }), { count })
}

export const outcomeOf = (write) =>
  write.then(
    () => 'done',
    (error) => error.code ?? error.message,
  )
