import seedrandom from 'seedrandom'
import { connectionTypes } from '../support/app.js'

// One schema with every feature on every field, and random rows for it.

export function createRandom(seed) {
  const next = seedrandom(String(seed))
  const int = (min, max) => min + Math.floor(next() * (max - min + 1))
  return {
    int,
    chance: (probability) => next() < probability,
    pick: (items) => items[int(0, items.length - 1)],
    shuffled: (items) =>
      items
        .map((item) => [next(), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
    times: (min, max, create) => Array.from({ length: int(min, max) }, (_, index) => create(index)),
  }
}

export const ROW_COUNT = 14

/** Short and few, so that there are ties, and alike in every collation. */
export const NAMES = ['aa', 'ab', 'ba', 'bb', 'ca']

const junction = { storageType: 'mmTable', mmTable: 'link' }

export const RELATIONS = {
  Author: {
    mentor: { targetType: 'Author', storageType: 'uid' },
    favourites: { targetType: 'Book', storageType: 'commaSeparated' },
    edited: { targetType: 'Book', storageType: 'foreignKey', foreignKeyField: 'editor' },
    books: {
      targetType: 'Book',
      ...junction,
      mmSourceField: 'uid_local',
      mmTargetField: 'uid_foreign',
    },
  },
  Book: {
    editor: { targetType: 'Author', storageType: 'uid' },
    sequels: { targetType: 'Book', storageType: 'commaSeparated' },
    authors: {
      targetType: 'Author',
      ...junction,
      mmSourceField: 'uid_foreign',
      mmTargetField: 'uid_local',
    },
  },
}

export const TYPES = Object.keys(RELATIONS)

export const relationsOf = (type) => Object.entries(RELATIONS[type])

const isToOne = ({ storageType }) => storageType === 'uid'

/** The fields of a type that return rows, as `{ name, target, shape, relation }`. */
export function rowFieldsOf(type) {
  if (type === 'Query') {
    return TYPES.flatMap((target) => [
      { name: `one${target}`, target, shape: 'record' },
      { name: `all${target}`, target, shape: 'list' },
      { name: `page${target}`, target, shape: 'connection' },
      { name: `custom${target}`, target, shape: 'list', isCustom: true },
    ])
  }
  return relationsOf(type).flatMap(([name, settings]) => {
    const field = { name, target: settings.targetType, relation: name }
    if (isToOne(settings)) return [{ ...field, shape: 'record' }]
    return [
      { ...field, shape: 'list' },
      { ...field, name: `${name}Page`, shape: 'connection' },
    ]
  })
}

function fieldSdl({ name, target, shape, isCustom }) {
  if (isCustom) return `${name}: [${target}]`
  const related = relationsOf(target).map(([relation]) => `${relation}: Int`)
  const filters = `uid: [Int!], name: String, score: IntFilter, ${related}, where: ${target}Where`
  const order = 'orderBy: [String!], sortBy: String'
  if (shape === 'record') return `${name}(${filters}): ${target}`
  if (shape === 'list') return `${name}(${filters}, ${order}): [${target}!]!`
  return `${name}(${filters}, ${order}, first: Int, after: String, last: Int, before: String): ${target}Connection!`
}

export const sdl = `
  interface Row { uid: Int!  name: String }
  type Query { ${rowFieldsOf('Query').map(fieldSdl).join('\n')} }
  ${TYPES.map(
    (type) => `
      type ${type} implements Row {
        uid: Int!  name: String  score: Int  rank: Int!
        ${rowFieldsOf(type).map(fieldSdl).join('\n')}
      }
      input ${type}Where {
        name: StringFilter  score: IntFilter
        and: [${type}Where!]  or: [${type}Where!]  not: ${type}Where
        ${relationsOf(type).map(([name, { targetType }]) => `${name}: ${targetType}Where`)}
      }`,
  ).join('\n')}
  ${connectionTypes(...TYPES)}
`

export const config = {
  strict: true,
  sorting: { comparator: 'locale' },
  pagination: { defaultLimit: 3, maxLimit: 5 },
  tableMapping: Object.fromEntries(
    rowFieldsOf('Query')
      .filter(({ isCustom }) => !isCustom)
      .map(({ name, target }) => [name, target.toLowerCase()]),
  ),
  relations: Object.fromEntries(
    TYPES.map((type) => [
      type,
      Object.fromEntries(
        rowFieldsOf(type).map(({ name, relation }) => [
          name,
          { ...RELATIONS[type][relation], sourceField: relation },
        ]),
      ),
    ]),
  ),
}

/** Creates the tables, and returns their rows by table name. */
export async function createRows(database, random) {
  const common = `uid integer primary key, name varchar(9), score integer, ${database.quote('rank')} integer not null, hidden smallint`
  await database.run(`
    create table author (${common}, mentor integer, favourites varchar(99));
    create table book (${common}, editor integer, sequels varchar(99));
    create table link (uid_local integer, uid_foreign integer, sorting integer);`)

  const orNull = (value) => (random.chance(0.2) ? null : value)
  // Includes 0 and keys that no row has.
  const reference = () => random.int(0, ROW_COUNT + 1)
  const list = () => orNull(random.times(0, 6, reference).join(random.pick([',', ', ', ',,'])))
  const rowsWith = (more) =>
    Array.from({ length: ROW_COUNT + 1 }, (_, uid) => ({
      uid,
      name: orNull(random.pick(NAMES)),
      score: orNull(random.int(-1, 2)),
      rank: random.int(1, 3),
      hidden: Number(random.chance(0.15)),
      ...more(),
    }))
  const tables = {
    author: rowsWith(() => ({ mentor: orNull(reference()), favourites: list() })),
    book: rowsWith(() => ({ editor: orNull(random.int(0, 5)), sequels: list() })),
    link: random
      .times(60, 60, () => ({
        uid_local: reference(),
        uid_foreign: reference(),
        sorting: orNull(random.int(1, 3)),
      }))
      .filter(
        (link, index, all) =>
          index === all.findIndex((other) => JSON.stringify(other) === JSON.stringify(link)),
      ),
  }
  // Backwards, so that the order in which they are stored is not that of their keys.
  for (const [name, rows] of Object.entries(tables)) await database.insert(name, rows.toReversed())
  return tables
}

/** Most of the indexes that could serve a page, each running its own way. */
export async function createIndexes(database, random, isMysql) {
  const orders = [
    ['name'],
    ['score'],
    ['rank'],
    ['rank', 'score'],
    ['score', 'rank'],
    ['name', 'rank'],
  ]
  const indexes = [
    ...[...orders, ['hidden', 'rank']].flatMap((order) => [
      ['author', order, 'uid'],
      ['book', order, 'uid'],
      ['book', ['editor', ...order], 'uid'],
    ]),
    ['book', ['editor', 'uid']],
    ['link', ['uid_local', 'sorting'], 'uid_foreign'],
    ['link', ['uid_foreign', 'sorting'], 'uid_local'],
    ['link', ['uid_local', 'uid_foreign']],
    ['link', ['uid_foreign', 'uid_local']],
  ]
  const nulls = isMysql ? [''] : ['', '', 'nulls first', 'nulls last']
  const part = (name) =>
    `${database.quote(name)} ${random.pick(['', '', 'desc'])} ${random.pick(nulls)}`
  for (const [number, [table, columns, key]] of indexes.entries()) {
    const parts = key && random.chance(0.7) ? [...columns, key] : columns
    if (random.chance(0.8))
      await database.run(`create index i${number} on ${table} (${parts.map(part)});`)
  }
}
