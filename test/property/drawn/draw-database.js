import { product } from '../../support/database.js'
import { columnTypes } from './column-types.js'

const TABLE_NAMES = [
  'order',
  'Line Items',
  'größe',
  'people',
  'select',
  '2nd try',
  "o'clock",
  'UPPER',
  'news',
  'a-b',
  'type',
  'pages',
  'we"ird',
  'tick`s',
  'why?',
]
const COLUMN_NAMES = [
  'id',
  'uid',
  'hidden',
  'deleted',
  'starttime',
  'name',
  'from',
  'First Name',
  'naïve',
  '名前',
  'and',
  'where',
  'first',
  '0',
  'key',
  'owner',
  'position',
  'constructor',
  '__proto__',
  'a"b',
  'c`d',
  "e'f",
  'huh?',
  '$1',
  'x.y',
  'totalCount',
]

/** Tables with their rows. A row is a map from column to value, with its number in the column `ordinal`. */
export function drawTables(random, isMysql) {
  const types = columnTypes(isMysql)
  const keyTypes = types.filter(({ isKey }) => isKey)
  const names = random.shuffled(TABLE_NAMES)
  const tables = []

  for (let count = random.int(2, 4); tables.length < count;) {
    const free = random.shuffled(COLUMN_NAMES)
    const column = (type, isNullable) => ({ name: free.pop(), type, isNullable })
    const keyKind = random.pick(['primary', 'primary', 'primary', 'composite', 'unique'])
    // `uid` is the key if it is unique, or if there is no primary key: that is not what is drawn here.
    if (keyKind === 'unique') free.splice(free.indexOf('uid'), 1)
    const key = Array.from({ length: keyKind === 'composite' ? 2 : 1 }, () =>
      column(random.pick(keyTypes), false),
    )
    const others = Array.from({ length: random.int(2, 5) }, () =>
      column(random.pick(types), random.chance(0.6)),
    )
    const table = { name: names.pop(), keyKind, key, columns: [...key, ...others], references: [] }

    const keyValues = key.map(({ type }) => random.shuffled(type.values))
    table.rows = Array.from({ length: random.int(3, keyValues[0].length) }, (_, index) => {
      const row = new Map(
        others.map((other) => [
          other,
          other.isNullable && random.chance(0.3) ? null : random.pick(other.type.values),
        ]),
      )
      if (key.length === 1) return row.set(key[0], keyValues[0][index])
      return row.set(key[0], keyValues[0][index >> 1]).set(key[1], keyValues[1][index % 2])
    })
    tables.push(table)

    const targets = tables.filter((target) => target.key.length === 1)
    for (let left = targets.length > 0 ? random.int(0, 2) : 0; left > 0; left--) {
      const target = random.pick(targets)
      const reference = column(target.key[0].type, random.chance(0.5))
      table.columns.push(reference)
      table.references.push({ column: reference, target })
      for (const row of table.rows)
        row.set(
          reference,
          reference.isNullable && random.chance(0.25) ? null : drawReference(random, target),
        )
    }
  }

  const ends = random.shuffled(tables.filter(({ key }) => key.length === 1)).slice(0, 2)
  if (ends.length < 2 || random.chance(0.4)) return tables
  const references = ends.map((target, index) => ({
    target,
    column: { name: `end${index}_id`, type: target.key[0].type, isNullable: true },
  }))
  const rows = Array.from(
    { length: 8 },
    () =>
      new Map(
        references.map(({ column, target }) => [
          column,
          random.chance(0.1) ? null : drawReference(random, target),
        ]),
      ),
  )
  return [
    ...tables,
    {
      name: names.pop(),
      isJunction: true,
      key: [],
      columns: references.map(({ column }) => column),
      references,
      rows,
    },
  ]
}

function drawReference(random, { key: [key], rows }) {
  const value = random.pick(rows).get(key)
  const spellings =
    key.type.spellings &&
    Object.hasOwn(key.type.spellings, value[1]) &&
    key.type.spellings[value[1]]
  if (!spellings || random.chance(0.4)) return value
  const spelt = random.pick(spellings)
  return [`'${spelt}'`, spelt]
}

/** Each table and column has its name as its comment, which `init` writes into the schema. */
export function statementsFor(tables, isMysql, quote) {
  const comment = (name) => `'${name.replaceAll("'", "''")}'`
  const list = (columns) => columns.map(({ name }) => quote(name)).join(', ')
  return tables.flatMap((table) => {
    const { columns, key, keyKind, references, rows, isJunction } = table
    const name = quote(table.name)
    const parts = columns.map(
      (column) =>
        `${quote(column.name)} ${column.type.sql} ${column.isNullable ? 'null' : 'not null'} ${isMysql ? `comment ${comment(column.name)}` : ''}`,
    )
    if (!isJunction)
      parts.push(
        'ordinal integer not null',
        `${keyKind === 'unique' ? 'unique' : 'primary key'} (${list(key)})`,
      )
    const values = rows.map(
      (row, index) =>
        `(${[...columns.map((column) => row.get(column)?.[0] ?? 'null'), ...(isJunction ? [] : [index])]})`,
    )
    return [
      `create table ${name} (${parts.join(', ')}) ${isMysql ? `character set utf8mb4 comment ${comment(table.name)}` : ''}`,
      ...(isMysql
        ? []
        : [
            `comment on table ${name} is ${comment(table.name)}`,
            ...columns.map(
              (column) =>
                `comment on column ${name}.${quote(column.name)} is ${comment(column.name)}`,
            ),
          ]),
      `insert into ${name} values ${values.join(', ')}`,
      ...references.map(
        ({ column, target }) =>
          `alter table ${name} add foreign key (${quote(column.name)}) references ${quote(target.name)} (${list(target.key)})`,
      ),
    ]
  })
}

/** Indexes that serve most orders, of the whole table and of one parent's rows. */
export function drawIndexes(random, tables, isMysql, quote) {
  const canIndex = ({ type }) =>
    !type.isOpaque && !type.isText && !(isMysql && /text|blob/.test(type.sql))
  const part = ({ name }) => `${quote(name)} ${random.pick(['', '', 'desc'])}`
  return tables
    .flatMap(({ name, columns, key, references }) =>
      [[], ...references.map(({ column }) => [column])].flatMap((owner) =>
        columns.filter(canIndex).map((column) => {
          const parts = new Set([...owner, column, ...(random.chance(0.6) ? key : [])])
          return `on ${quote(name)} (${[...parts].map(part)})`
        }),
      ),
    )
    .filter(() => random.chance(0.8))
    .map((definition, number) => `create index drawn${number} ${definition}`)
}

const POSTGRES_SETTINGS = {
  extra_float_digits: ['0', '-15', '3'],
  bytea_output: ['escape'],
  DateStyle: ['German', 'SQL,DMY', 'Postgres'],
  IntervalStyle: ['iso_8601', 'sql_standard', 'postgres_verbose'],
  TimeZone: ['Asia/Tokyo', 'America/St_Johns'],
  quote_all_identifiers: ['on'],
  standard_conforming_strings: ['off'],
}
const MYSQL_SETTINGS = {
  sql_mode: [
    'default',
    "''",
    "'ANSI'",
    "'ANSI_QUOTES,ONLY_FULL_GROUP_BY'",
    "'TRADITIONAL,HIGH_NOT_PRECEDENCE'",
    `'NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH${product === 'MariaDB' ? ',EMPTY_STRING_IS_NULL' : ''}'`,
  ],
  autocommit: [0, 1],
  sql_quote_show_create: [0, 1],
  [product === 'MariaDB' ? 'max_recursive_iterations' : 'cte_max_recursion_depth']: [1, 1000],
  time_zone: ["'+09:00'", "'-03:30'"],
}

export function drawSettings(random, isMysql) {
  return Object.entries(isMysql ? MYSQL_SETTINGS : POSTGRES_SETTINGS)
    .filter(() => isMysql || random.chance(0.6))
    .map(([name, values]) => [name, random.pick(values)])
}
