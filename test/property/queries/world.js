import { connectionTypes } from '../../support/app.js'
import { NAMES } from '../world.js'

// Shops with a key of two columns, sales of three types in one table, and buyers.

export const WORDS = [
  'the',
  'of',
  'red',
  'Red',
  'reed',
  'wine',
  'WINE',
  'Öl',
  'öl',
  'über',
  'Über',
  'uber',
  'вино',
  'ВИНО',
  'ac/dc',
  'x_y',
  '42',
]
export const MEMBERS = { cash: 'Cash', coin: 'Cash', card: 'Card' }
const SHOP = ['site', 'shop_no']
const visits = { storageType: 'mmTable', mmTable: 'visit' }

export const RELATIONS = {
  Shop: {
    sales: { targetType: 'Sale', storageType: 'foreignKey', foreignKeyField: SHOP },
    visitors: { targetType: 'Buyer', ...visits, mmSourceField: SHOP, mmTargetField: 'buyer_id' },
  },
  Sale: {
    shop: { targetType: 'Shop', sourceField: SHOP },
    buyer: { targetType: 'Buyer', sourceField: 'buyer_id' },
  },
  Buyer: {
    mentor: { targetType: 'Buyer', sourceField: 'mentor_id' },
    bestSale: {
      targetType: 'Sale',
      storageType: 'foreignKey',
      foreignKeyField: 'buyer_id',
      orderBy: '-score',
    },
    sales: { targetType: 'Sale', storageType: 'foreignKey', foreignKeyField: 'buyer_id' },
    shops: { targetType: 'Shop', ...visits, mmSourceField: 'buyer_id', mmTargetField: SHOP },
  },
}
export const TYPES = Object.keys(RELATIONS)
export const KEYS = { Shop: ['site', 'no'], Sale: ['id'], Buyer: ['id'] }
export const isToOne = (name) => !name.endsWith('s')
export const toOneOf = (type) => Object.keys(RELATIONS[type]).filter(isToOne)

/** The fields of a type that return rows or figures. */
export function fieldsOf(type) {
  const many = (name, target, relation) =>
    ['', 'Page', 'Total', 'By'].map((form) => ({ name: name + form, form, target, relation }))
  if (type === 'Query') return TYPES.flatMap((target) => many(`all${target}`, target))
  return Object.entries(RELATIONS[type]).flatMap(([name, { targetType: target }]) =>
    isToOne(name) ? { name, form: 'One', target, relation: name } : many(name, target, name),
  )
}

function fieldSdl({ name, form, target }) {
  const filters = `search: String, where: ${target}Where`
  const slice = 'orderBy: [String!], first: Int, offset: Int'
  return {
    One: `${name}: ${target}`,
    '': `${name}(${filters}, ${slice}, limit: Int): [${target}!]!`,
    Page: `${name}(${filters}, ${slice}, after: String, last: Int, before: String): ${target}Connection!`,
    Total: `${name}(${filters}): ${target}Aggregate!`,
    By: `${name}(${filters}, groupBy: [String!]!, ${slice}): [${target}Aggregate!]!`,
  }[form]
}

const body = (type) =>
  `id: ID!  name: String  score: Int  amount: Float  seenAt: DateTime\n${fieldsOf(type).map(fieldSdl).join('\n')}`

export const sdl = `
  interface Node { id: ID! }
  type Query { node(id: ID!): Node  nodes(ids: [ID!]!): [Node]!  lines(first: Int, offset: Int, orderBy: [String!]): [Line!]!
    ${fieldsOf('Query').map(fieldSdl).join('\n')} }
  type Line { name: String  score: Int }
  type Shop implements Node { ${body('Shop')} }
  type Buyer implements Node { ${body('Buyer')} }
  interface Sale { ${body('Sale')} }
  type Cash implements Sale & Node { ${body('Sale')}  kind: String  about: Subject }
  type Card implements Sale & Node { ${body('Sale')}  holder: Buyer }
  type Barter implements Sale & Node { ${body('Sale')}  about: Subject }
  union Subject = Buyer | Cash | Card | Barter
  type Numbers { score: Float  amount: Float }
  ${TYPES.map(
    (type) => `
      input ${type}Where { id: ID  score: IntFilter  search: String  not: ${type}Where
        ${Object.entries(RELATIONS[type]).map(([name, { targetType }]) => `${name}: ${targetType}Where`)} }
      type ${type}Aggregate { key: ${type}Key  count: Int!  sum: Numbers  avg: Numbers  min: Numbers  max: Numbers }
      type ${type}Key { name: String  score: Int  seenAt: Date  ${toOneOf(type).map((name) => `${name}: ${RELATIONS[type][name].targetType}`)} }
      extend type ${type}Connection { aggregate: ${type}Aggregate! }`,
  ).join('\n')}
  ${connectionTypes(...TYPES)}
`

const about = {
  sourceField: 'about_id',
  typeField: 'about_type',
  targets: { buyer: 'Buyer', person: 'Buyer', sale: 'Sale' },
}

export function configWith({ hasDefault }) {
  const relationsOf = (type) =>
    Object.fromEntries(
      fieldsOf(type).map(({ name, relation }) => [name, RELATIONS[type][relation]]),
    )
  const seen = { read: { where: { score: { ne: 1 } } } }
  return {
    strict: true,
    pagination: { defaultLimit: 3, maxLimit: 5 },
    tableMapping: {
      lines: 'line',
      ...Object.fromEntries(
        fieldsOf('Query').map(({ name, target }) => [name, target.toLowerCase()]),
      ),
    },
    tables: Object.fromEntries(
      TYPES.map((type) => [
        type.toLowerCase(),
        { search: ['name', 'note'], behaviors: { enableFields: true } },
      ]),
    ),
    types: { Sale: { column: 'kind', values: MEMBERS, ...(hasDefault && { default: 'Barter' }) } },
    relations: {
      ...Object.fromEntries(TYPES.map((type) => [type, relationsOf(type)])),
      Cash: { about },
      Card: { holder: RELATIONS.Sale.buyer },
      ...(hasDefault && { Barter: { about } }),
    },
    access: {
      anonymous: true,
      clerk: { Line: true, Shop: seen, Buyer: seen, Sale: true, Cash: seen, Card: false },
    },
  }
}

/** Creates the tables, and returns their rows by table name. */
export async function createRows(database, { int, pick, chance, times }, isMysql) {
  const common = `name varchar(9), note text, score integer, amount decimal(6, 2), seen_at ${isMysql ? 'datetime' : 'timestamp'}, deleted smallint not null`
  await database.run(`
    create table shop (site integer not null, no varchar(3) not null, ${common}, primary key (site, no));
    create table buyer (id integer primary key, mentor_id integer, ${common});
    create table sale (id integer primary key, site integer, shop_no varchar(3), buyer_id integer, kind varchar(9), about_type varchar(9), about_id integer, ${common});
    create table visit (site integer not null, shop_no varchar(3) not null, buyer_id integer not null);
    create view line as select name, score from sale;`)
  const orNull = (value) => (chance(0.15) ? null : value)
  const row = (more) => ({
    name: orNull(pick([...NAMES, 'red'])),
    note: orNull(
      times(0, 9, () => pick(WORDS) + pick([' ', ' ', ', ', '-', '. ', '\n', '’'])).join(''),
    ),
    score: orNull(int(-1, 2)),
    // Quarters, which a float adds up exactly.
    amount: orNull(int(-8, 40) / 4),
    seen_at: orNull(`202${int(3, 4)}-0${int(1, 2)}-0${int(1, 2)} ${pick(['00:00', '23:59'])}:00`),
    deleted: Number(chance(0.1)),
    ...more,
  })
  const [sites, numbers] = [
    [0, 1, 2],
    ['a', 'b', 'c'],
  ]
  const tables = {
    shop: sites.flatMap((site) => numbers.map((no) => row({ site, no }))).slice(0, -1),
    buyer: times(9, 9, (index) => row({ id: index + 1, mentor_id: orNull(int(1, 10)) })),
    sale: times(40, 40, (index) =>
      row({
        id: index + 1,
        site: orNull(pick(sites)),
        shop_no: orNull(pick(numbers)),
        buyer_id: orNull(int(1, 10)),
        kind: orNull(pick(['cash', 'coin', 'card', 'card', 'Cash', 'swap'])),
        about_type: orNull(pick(['buyer', 'person', 'sale', 'Sale', 'shop'])),
        about_id: orNull(int(1, 12)),
      }),
    ),
    visit: sites
      .flatMap((site) =>
        numbers.flatMap((no) =>
          times(10, 10, (index) => ({ site, shop_no: no, buyer_id: index + 1 })),
        ),
      )
      .filter(() => chance(0.35)),
  }
  for (const [name, rows] of Object.entries(tables)) await database.insert(name, rows.toReversed())
  return tables
}

export const INDEXES = `
  create index i1 on sale (site, shop_no, score, id);
  create index i2 on sale (site, shop_no, id);
  create index i3 on sale (buyer_id, name, id);
  create index i4 on sale (buyer_id, id);
  create index i5 on sale (score);
  create index i6 on visit (site, shop_no, buyer_id);
  create index i7 on visit (buyer_id, site, shop_no);
  create index i8 on buyer (name);
  create index i9 on buyer (score);
  create index i10 on buyer (mentor_id, id);`

/** Lets a foreign key guarantee that each mentor exists. A sale's buyer may still be missing. */
export async function addForeignKey(database, tables) {
  for (const buyer of tables.buyer) if (buyer.mentor_id === 10) buyer.mentor_id = null
  await database.run(`
    update buyer set mentor_id = null where mentor_id = 10;
    alter table buyer add foreign key (mentor_id) references buyer (id);`)
}
