import { engine } from '../../support/database.js'

// Each request comes with the answer that plain SQL gives for it.

const asText = (column) => `cast(${column} as ${engine === 'mysql' ? 'char' : 'text'})`
const DAY = engine === 'mysql' ? `date_format(due, '%Y-%m-%d')` : `to_char(due, 'YYYY-MM-DD')`

const FIELDS = {
  title: ['title', String],
  price: ['price', Number],
  stock: ['stock', Number],
  code: ['code', String],
  status: ['status', String],
  due: [DAY, String],
}

/** Whether a time has a zone follows its column's type, so only its day is compared. */
export const comparable = (value) =>
  JSON.stringify(value, (key, item) => (key === 'due' && item ? item.slice(0, 10) : item))

export class Requests {
  #world
  #random
  #run
  #keyCount = 0

  constructor(world, random, run) {
    this.#world = world
    this.#random = random
    this.#run = run
  }

  /** A column that is renamed for now is read under its new name, so that a wrong null shows. */
  #sql(text) {
    const { renamed } = this.#world
    return this.#run(renamed ? text.replace(new RegExp(`\\b${renamed}\\b`, 'g'), 'away') : text)
  }

  async #items(fields, where = 'true', order = 'item.id') {
    const list = fields.map((name, place) => `${asText(FIELDS[name][0])} as c${place}`)
    const rows = await this.#sql(
      `select ${asText('item.id')} as item_id, ${list.join(', ')} from item where removed = 0 and ${where} order by ${order}`,
    )
    const valueOf = (row, name, place) => row[`c${place}`] && FIELDS[name][1](row[`c${place}`])
    return rows.map((row) => ({
      id: row.item_id,
      ...Object.fromEntries(fields.map((name, place) => [name, valueOf(row, name, place)])),
    }))
  }

  /** From few choices, so that most statements have been prepared before a migration. */
  #drawFields() {
    return this.#random.pick([
      ['title', 'price'],
      ['stock', 'code'],
      ['status', 'due'],
      Object.keys(FIELDS),
    ])
  }

  async #drawId() {
    return this.#random.pick(await this.#items(['title'])).id
  }

  #drawFilter(columns) {
    const column = this.#random.pick(columns)
    const value = this.#world.drawValue(column)
    if (column === 'status') return [`status: [${value}]`, `${asText('status')} = '${value}'`]
    const [given, literal] = [JSON.stringify(value), column === 'code' ? `'${value}'` : value]
    return this.#random.pick([
      [`${column}: { eq: ${given} }`, `${column} = ${literal}`],
      [`${column}: { in: [${given}] }`, `${column} = ${literal}`],
      [`${column}: { ne: ${given} }`, `${column} <> ${literal}`],
      [`${column}: { lte: ${given} }`, `${column} <= ${literal}`],
      [`${column}: { gt: ${given} }`, `${column} > ${literal}`],
    ])
  }

  async drawQuery() {
    const fields = this.#drawFields()
    const selection = `id ${fields.join(' ')}`
    const kinds = {
      byKey: async () => {
        const id = await this.#drawId()
        const expect = async () => {
          const [item] = await this.#items(fields, `${asText('id')} = '${id}'`)
          const [shop] = await this.#sql(
            `select name from shop join item on shop.id = shop_id where ${asText('item.id')} = '${id}'`,
          )
          return { item: item ? { ...item, shop: shop ?? null } : null }
        }
        return { query: `{ item(id: "${id}") { ${selection} shop { name } } }`, expect }
      },
      filtered: () => {
        const [filter, where] = this.#drawFilter(['price', 'stock', 'code', 'status'])
        const expect = async () => ({ items: await this.#items(fields, where) })
        return { query: `{ items(${filter}) { ${selection} } }`, expect }
      },
      ordered: () => {
        const by = this.#random.pick(['price', 'stock', 'code', 'status'])
        const expect = async () => ({ items: await this.#items(fields, 'true', `${by}, item.id`) })
        return { query: `{ items(orderBy: ["${by}", "id"]) { ${selection} } }`, expect }
      },
      counted: () => {
        const [filter, where] = this.#drawFilter(['price'])
        const expect = async () => {
          const items = await this.#items(fields, where)
          return { page: { totalCount: items.length, nodes: items.slice(0, 3) } }
        }
        return {
          query: `{ page(${filter}, first: 3) { totalCount nodes { ${selection} } } }`,
          expect,
        }
      },
      nested: () => {
        const withItems = async ({ shop, name }) => ({
          name,
          items: await this.#items(fields, `${asText('shop_id')} = '${shop}'`),
        })
        const expect = async () => {
          const shops = await this.#sql(
            `select ${asText('id')} as shop, name from shop order by id`,
          )
          return { shops: await Promise.all(shops.map(withItems)) }
        }
        return { query: `{ shops { name items { ${selection} } } }`, expect }
      },
      summed: () => {
        const expect = async () => {
          const prices = (await this.#items(['price'])).map(({ price }) => price)
          const price = prices.length > 0 ? prices.reduce((sum, item) => sum + item) : null
          return { total: { count: prices.length, sum: { price } } }
        }
        return { query: '{ total { count sum { price } } }', expect }
      },
    }
    return this.#random.pick(Object.values(kinds))()
  }

  /** `stored` reads the row with plain SQL, and `written` is what it must be if the write succeeds. */
  async drawWrite() {
    const [world, { pick }] = [this.#world, this.#random]
    const isNearlyEmpty = (await this.#items(['title'], `length(${asText('id')}) < 6`)).length < 3
    const action = pick([
      'create',
      'create',
      'update',
      'update',
      isNearlyEmpty ? 'update' : 'remove',
    ])
    const id = action === 'create' ? world.drawKey(this.#keyCount++) : await this.#drawId()
    const all = ['title', 'price', 'stock', 'code', 'status']
    const fields = action === 'update' ? [pick(all)] : all
    const stored = async () => (await this.#items(fields, `${asText('id')} = '${id}'`))[0] ?? null
    if (action === 'remove')
      return {
        query: `mutation { remove(id: "${id}") }`,
        stored,
        written: null,
        answer: !!(await stored()),
      }

    const input = { id }
    for (const name of fields) input[name] = FIELDS[name][1](world.drawValue(name))
    const isShouted = action === 'create' && world.hasTrigger
    const written = { ...input, ...(isShouted && { title: input.title.toUpperCase() }) }
    const isLinked = this.#random.chance(0.3)
    return {
      query: `mutation ($input: ItemInput!) { ${action}(input: $input) { id ${fields.join(' ')} } }`,
      variables: { input: { ...input, ...(isLinked && { shop: { id: '2' } }) } },
      stored,
      written,
      answer: written,
    }
  }
}
