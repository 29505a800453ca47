import { engine } from '../../support/database.js'
import { dropIndex, rename, retype, shoutingTrigger } from '../../support/migrating.js'

const isMysql = engine === 'mysql'
const LABELS = ['DRAFT', 'LIVE', 'GONE', 'KEPT']

export const sdl = `
  enum Status { ${LABELS.join(' ')} }
  type Shop { id: ID!  name: String  items: [Item!]! }
  type Item { id: ID!  title: String  price: Float  stock: Int  code: String  status: Status  due: DateTime  shop: Shop }
  type ItemConnection { nodes: [Item!]!  totalCount: Int! }
  type ItemNumbers { price: Float }
  type ItemAggregate { count: Int!  sum: ItemNumbers }
  input ItemInput { id: ID  title: String  price: Float  stock: Int  code: String  status: Status  shop: ShopLink }
  input ShopLink { id: ID! }
  type Query {
    shops: [Shop!]!
    item(id: ID!): Item
    items(price: FloatFilter, stock: IntFilter, code: StringFilter, status: [Status!], orderBy: [String!]): [Item!]!
    page(price: FloatFilter, first: Int): ItemConnection!
    total: ItemAggregate!
  }
  type Mutation { create(input: ItemInput!): Item  update(input: ItemInput!): Item  remove(id: ID!): Boolean }`

export const config = {
  tableMapping: { shops: 'shop', item: 'item', items: 'item', page: 'item', total: 'item' },
  tables: { item: { behaviors: { softDelete: { column: 'removed' } } } },
  relations: {
    Item: { shop: { targetType: 'Shop', sourceField: 'shop_id' } },
    Shop: { items: { targetType: 'Item', storageType: 'foreignKey', foreignKeyField: 'shop_id' } },
  },
  mutationMapping: {
    create: { type: 'Item', action: 'create' },
    update: { type: 'Item', action: 'update' },
    remove: { type: 'Item', action: 'delete' },
  },
}

const TYPES = {
  title: ['varchar(8)', 'varchar(40)', 'text'],
  price: ['integer', 'bigint', 'decimal(12, 2)', 'decimal(14, 4)', 'double precision'],
  stock: ['smallint', 'integer', 'bigint'],
  code: ['integer', 'bigint', 'decimal(14, 2)', 'varchar(20)', 'text'],
  due: isMysql ? ['date', 'datetime', 'datetime(3)'] : ['date', 'timestamp', 'timestamptz'],
}
const KEY_TYPES = ['integer', 'bigint', 'varchar(20)']
const enumOf = (labels) => `enum(${labels.map((label) => `'${label}'`).join(', ')})`

/** The tables as they are, and the migrations that can be drawn for them. */
export class World {
  types = Object.fromEntries(Object.entries(TYPES).map(([column, [type]]) => [column, type]))
  keyType = KEY_TYPES[0]
  /** Undefined while the status is text. */
  labels = LABELS.slice(0, 2)
  /** A column that the app needs, and that has another name for now. */
  renamed
  hasTrigger = false
  hasSpare = true
  hasIndex = false
  #enumCount = 0
  #random

  constructor(random) {
    this.#random = random
  }

  get script() {
    const { pick, int } = this.#random
    const columns = Object.entries(this.types).map((pair) => pair.join(' '))
    const items = Array.from(
      { length: 9 },
      (_, index) =>
        `(${index + 3}, ${int(1, 3)}, 't${index}', ${int(-3, 9)}, ${int(0, 5)}, ${int(8, 12)}, '2024-03-1${index}', '${pick(this.labels)}', ${index % 4 === 0 ? 1 : 0})`,
    )
    return `
      ${isMysql ? '' : `create type status0 as ${enumOf(this.labels)};`}
      create table shop (id integer primary key, name varchar(20));
      create table item (id integer primary key, shop_id integer, ${columns.join(', ')},
        status ${isMysql ? enumOf(this.labels) : 'status0'}, removed smallint not null default 0, spare integer);
      insert into shop values (1, 'north'), (2, 'south'), (3, 'east');
      insert into item (id, shop_id, title, price, stock, code, due, status, removed) values ${items.join(', ')};`
  }

  /** Values that a column can hold now. Where it can, they are values that its other types cannot hold. */
  drawValue(column) {
    const { pick, int } = this.#random
    const type = this.types[column]
    const isWhole = /int/.test(type)
    if (column === 'status') return pick(this.labels ?? LABELS)
    if (column === 'title')
      return type === 'varchar(8)' ? `w${int(0, 99)}` : `a longer title ${int(0, 99)}`
    if (column === 'stock') return type === 'smallint' ? int(0, 5) : 40_000 + int(0, 5)
    if (column === 'price') return isWhole ? int(-3, 9) : int(-3, 9) + 0.5
    if (isWhole) return String(int(8, 12))
    return /decimal/.test(type) ? `${int(8, 12)}.50` : `x${int(8, 12)}`
  }

  drawKey(number) {
    const prefix = { integer: '', bigint: '900000', 'varchar(20)': 'k' }[this.keyType]
    return `${prefix}${10_000 + number}`
  }

  /** Returns the statements that clear the way, and the migration. */
  drawMigration() {
    if (this.renamed) return this.#renameBack()
    const { pick } = this.#random
    const retypeColumn = () => this.#retypeColumn()
    return pick([
      ...Array(5).fill(retypeColumn),
      () => this.#retypeKeys(),
      () => this.#changeLabels(),
      () => this.#renameAway(),
      () => this.#toggleOther(),
      () => this.#makeAgain(),
    ])()
  }

  #other(all, current) {
    return this.#random.pick(all.filter((type) => type !== current))
  }

  #retypeColumn() {
    const column = this.#random.pick(Object.keys(TYPES))
    const type = (this.types[column] = this.#other(TYPES[column], this.types[column]))
    const preparation = {
      title: `update item set title = right(title, 8);`,
      stock: `update item set stock = 5 where stock > 5;`,
      code: `update item set code = '7' where concat(code, '') like 'x%' or concat(code, '') like '%.%';`,
    }[column]
    const using = column === 'code' ? `code::numeric::${type}` : `${column}::${type}`
    return { preparation, migration: retype('item', column, type, using) }
  }

  #retypeKeys() {
    const type = (this.keyType = this.#other(KEY_TYPES, this.keyType))
    return {
      preparation: `delete from item where length(concat(id, '')) > 5;`,
      migration: [
        retype('item', 'id', type),
        retype('shop', 'id', type),
        retype('item', 'shop_id', type),
      ].join('\n'),
    }
  }

  #changeLabels() {
    const { chance, shuffled, int } = this.#random
    const labels = chance(0.25) ? undefined : shuffled(LABELS.slice(0, int(2, 4)))
    const before = this.labels ?? LABELS
    const gone = before.filter((label) => labels && !labels.includes(label))
    const preparation = gone
      .map((label) => `update item set status = 'LIVE' where status = '${label}';`)
      .join('\n')
    this.labels = labels
    if (!labels) return { migration: retype('item', 'status', 'varchar(10)') }
    if (isMysql) return { preparation, migration: retype('item', 'status', enumOf(labels)) }
    const name = `status${++this.#enumCount}`
    return {
      preparation: `${preparation}\ncreate type ${name} as ${enumOf(labels)};`,
      migration: retype('item', 'status', name),
    }
  }

  #renameAway() {
    this.renamed = this.#random.pick(['removed', 'price', 'code', 'shop_id', 'status'])
    return { migration: rename('item', this.renamed, 'away') }
  }

  #renameBack() {
    const migration = rename('item', 'away', this.renamed)
    this.renamed = undefined
    return { migration }
  }

  #toggleOther() {
    const [flag, on, off] = this.#random.pick([
      ['hasSpare', 'alter table item add spare integer;', 'alter table item drop column spare;'],
      ['hasIndex', 'create index by_shop on item (shop_id, id);', dropIndex('item', 'by_shop')],
      [
        'hasTrigger',
        shoutingTrigger('item', 'title'),
        `drop trigger shout${isMysql ? '' : ' on item'};`,
      ],
    ])
    this[flag] = !this[flag]
    return { migration: this[flag] ? on : off }
  }

  #makeAgain() {
    return {
      preparation: `create table copy (name text, id ${this.keyType} primary key);
        insert into copy select name, id from shop;`,
      migration: 'drop table shop;\nalter table copy rename to shop;',
    }
  }
}
