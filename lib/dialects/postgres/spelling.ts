import { sql } from 'kysely'
import { isWholeNumber, type Column } from '../../api/catalog.js'
import type { Read, Sql } from '../../api/sql.js'
import type { Value } from '../../api/values.js'
import type { Spelling } from '../../database/dialect.js'
import { parameter } from '../../database/parameter.js'
import { toLiteral } from './writing.js'

/** Types that are read as text, but whose text is not in their order. */
const MEASURES = /^(interval|money|time with(out)? time zone)$/

export const spelling: Spelling = {
  comparesRows: true,
  needsLiteralLimit: true,
  path: { empty: sql`','::text collate "C"`, step: (text) => text },
  indexPart: ({ name }) => sql.id(name),
  checkConnection: async (db) => void (await sql`select 1`.execute(db)),

  read(expression, { kind, isArray }) {
    // As JSON, times are ISO 8601 whatever DateStyle says.
    const isTime = kind === 'date' || kind === 'timestamp' || kind === 'instant'
    if (isArray) return sql`to_json(${isTime ? expression : sql`${expression}::text[]`})::text`
    if (isTime) return sql`(to_json(${expression}) #>> '{}')`
    if (kind === 'binary') return sql`encode(${expression}, 'hex')`
    if (kind === 'integer' || kind === 'boolean' || kind === 'text') return expression
    return kind === 'other' ? asShownText(expression) : sql`${expression}::text`
  },

  operand(expression, { kind, sqlType }) {
    if (kind === 'other' && !MEASURES.test(sqlType)) return asShownText(expression)
    return kind === 'json' ? sql`${expression}::text` : expression
  },

  asText: (expression) => sql`(${expression})::text`,

  orderBy: (operand, isDescending, nulls) =>
    sql`${operand} ${sql.raw(`${isDescending ? 'desc' : 'asc'}${nulls ? ` nulls ${nulls}` : ''}`)}`,

  value(column, read) {
    const value = parameter((bindings) => {
      const encoded = read(bindings)
      return column.kind === 'binary' && encoded !== undefined ? toBytes(encoded) : encoded
    })
    return sql`${value}::${typeOf(column)}`
  },

  isIn: (operand, column, read) => sql`${operand} = any(${array(column, read)})`,

  // Without an index, `= any` would walk the whole list for each row. A subquery is hashed.
  isInBatch: (operand, column, read) => sql`${operand} in (select unnest(${array(column, read)}))`,

  isLike: (text, read) => sql`${text} ilike ${parameter(read)} escape '!'`,

  listHas: (list, column, entry) => sql`${entry} = any(${entriesOf(list, column)})`,

  listHasAny: (list, column, read) =>
    sql`${entriesOf(list, column)} && ${parameter((bindings) => toLiteral(read(bindings)))}::text[]`,

  entryTable(column, read) {
    const numbers = (name: 'owner' | 'position'): Sql =>
      sql`${parameter((bindings) => toLiteral(read(bindings).map((entry) => entry[name])))}::int[]`
    const keys = array(column, (bindings) => read(bindings).map(({ key }) => key))
    return sql`(select * from unnest(${numbers('owner')}, ${numbers('position')}, ${keys}) as entry ("owner", "position", "key"))`
  },
}

/** A cast to text would write an `inet` with its netmask, unlike every client. */
function asShownText(expression: Sql): Sql {
  return sql`(case when ${expression}::text is not null then concat(${expression}) end)`
}

function typeOf(column: Column): Sql {
  // Every integer type compares with bigint, index included, and no value is out of its range.
  if (isWholeNumber(column)) return sql.raw('bigint')
  return sql.raw(
    column.kind === 'json' || (column.kind === 'other' && !MEASURES.test(column.sqlType))
      ? 'text'
      : column.sqlType,
  )
}

function array(column: Column, read: Read<readonly Value[]>): Sql {
  const literal = parameter((bindings) => {
    const values = read(bindings)
    if (isWholeNumber(column)) return `{${values.join()}}`
    const isBinary = column.kind === 'binary'
    return toLiteral(
      isBinary ? values.map((value) => `\\x${toBytes(value).toString('hex')}`) : values,
    )
  })
  return sql`${literal}::${typeOf(column)}[]`
}

function toBytes(base64: Value): Buffer {
  return Buffer.from(String(base64), 'base64')
}

function entriesOf(list: Sql, column: Column): Sql {
  if (column.isArray) return sql`${list}::text[]`
  return sql`regexp_split_to_array(btrim(${list}::text), '[[:space:]]*,[[:space:]]*')`
}
