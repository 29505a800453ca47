import { connectionTypes, startApp } from './app.js'
import { SERIAL, scratchDatabase } from './database.js'

// Baskets and shirts, with a junction table whose keys each test chooses.

/** By what tells two lines apart: the further parts of the table's definition. */
export const LINE_KEYS = {
  'a key of its own': `, id ${SERIAL}`,
  'no key': '',
  'a key with the position': ', primary key (basket_id, sorting)',
  'a key with the size': ', primary key (basket_id, shirt_id, size)',
}

const PAGING =
  'first: Int, after: String, last: Int, before: String, offset: Int, orderBy: [String!]'

const sdl = `
  type Query { baskets(id: [Int!]): [Basket!]!  shirts: [Shirt!]! }
  type Basket {
    id: Int!  shirts: [Shirt!]!  added: [Shirt!]!  wishes: [Shirt!]!
    pages(${PAGING}): ShirtConnection!  figures: ShirtAggregate!
  }
  type Shirt { id: Int!  colour: String  baskets: [Basket!]! }
  type ShirtAggregate { count: Int! }
  type Line { size: String  amount: Int  buyer: Int }
  ${connectionTypes('Shirt')}
  input LineInput { size: String  amount: Int }
  input ShirtInput { id: Int!  _joinData: LineInput }
  input BasketInput { id: Int!  shirts: [ShirtInput!] }
  type Mutation { saveBasket(input: BasketInput!): Basket }`

/** The baskets and shirts 1 to 5, without lines. `isSorted` adds a sorting column. */
export async function createBaskets(t, keys, { isSorted = keys.includes('sorting') } = {}) {
  const database = await scratchDatabase(t)
  await database.run(`
    create table basket (id integer primary key, wishes text);
    create table shirt (id integer primary key, colour varchar(9));
    create table line (
      basket_id integer not null, shirt_id integer not null, size varchar(2) not null default 'M', amount integer, buyer integer
      ${isSorted ? ', sorting integer not null default 0' : ''} ${keys}
    );
    insert into basket (id) values (1), (2), (3), (4), (5);
    insert into shirt values (1, 'red'), (2, 'blue'), (3, 'red'), (4, null), (5, null);`)

  async function start(t, { config, ...options } = {}) {
    const junction = (targetType, mmSourceField, mmTargetField, more) => ({
      ...{ targetType, storageType: 'mmTable', mmTable: 'line', mmSourceField, mmTargetField },
      ...more,
    })
    const shirts = junction('Shirt', 'basket_id', 'shirt_id')
    const api = await startApp(t, {
      db: database.db,
      sdl,
      authorize: () => true,
      config: {
        tableMapping: { baskets: 'basket', shirts: 'shirt', Line: 'line' },
        relations: {
          Basket: {
            shirts,
            pages: { ...shirts },
            figures: { ...shirts },
            added: { ...shirts, saveStrategy: 'append' },
            wishes: { targetType: 'Shirt', storageType: 'commaSeparated' },
          },
          Shirt: { baskets: junction('Basket', 'shirt_id', 'basket_id') },
        },
        mutationMapping: { saveBasket: { type: 'Basket', action: 'save' } },
        ...config,
      },
      ...options,
    })
    return Object.assign(api, { baskets: api.app.typograph.repository('Basket') })
  }

  /** The stored lines as text, such as `1 S 4` for four small shirts of the first kind. */
  const lines = async (columns = 'shirt_id, size, amount') =>
    (await database.run(`select ${columns} from line`))
      .map((row) => Object.values(row).join(' ').trim())
      .sort()
  return { database, start, lines }
}

export const line = (id, size, amount) => ({ id, _joinData: { size, amount } })
