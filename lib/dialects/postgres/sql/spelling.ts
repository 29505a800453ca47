import { sql } from 'kysely'
import { isComparedAsText, isWholeNumber, type Column } from '../../../api/catalog.js'
import type { Read, Sql } from '../../../api/sql.js'
import type { Value } from '../../../api/values.js'
import type { Spelling } from '../../../database/dialect.js'
import { parameter } from '../../../database/parameter.js'
import { readKeys, readOfEntries, readTuples, type KeyRead } from '../../../database/parent-keys.js'
import { nesting } from './nesting.js'
import { asShownText, searchedText, underOutputSettings } from './output-settings.js'
import { packing } from './packing.js'
import { toLiteral } from './writing.js'
import { aggregation } from './aggregation.js'
import { asSelected } from './driver-values.js'
import { search } from './search.js'

export const spelling: Spelling = {
  comparesRows: true,
  correlatesRecursion: true,
  needsLiteralLimit: true,
  sortsJoinsInTables: false,
  hidden: (value) => sql`(select ${value})`,
  packing,
  nesting,
  paging: {
    by: 'walking',
    isOnly: (operand, value) => sql`${operand} = any(array[${value}])`,
    // The subquery hides the number of keys, so that one plan is kept for all runs.
    keyTable: (column) =>
      isInferred(column)
        ? undefined
        : sql`(select ${unnested(sql.id('key'), column)}, "number" from unnest((select ${unnestable(column, readKeys)})) with ordinality as entry ("key", "number"))`,
  },
  search,
  aggregation,
  asSelected,

  path: {
    empty: sql`','::text collate "C"`,
    key: (value) => sql`encode(convert_to(${value}::text, 'UTF8'), 'hex')`,
    append: (path, step) => sql`concat(${path}, ${step}, ',')`,
  },
  indexPart: (column) =>
    column.isArray || column.isComposite || column.kind === 'json' || isComparedAsText(column)
      ? undefined
      : sql.id(column.name),

  read(expression, column) {
    const { kind, isArray } = column
    // As JSON, times are ISO 8601 whatever DateStyle says.
    const isTime = kind === 'date' || kind === 'timestamp' || kind === 'instant'
    if (isArray) {
      // A cast to text would add the netmask to each address.
      const list = isTime || column.sqlType === 'inet' ? expression : sql`${expression}::text[]`
      return underOutputSettings(sql`to_json(${list})::text`, column)
    }
    if (isTime) return sql`(to_jsonb(${expression}) #>> '{}')`
    if (kind === 'binary') return sql`encode(${expression}, 'hex')`
    if (kind === 'integer' || kind === 'boolean' || kind === 'text') return expression
    return underOutputSettings(
      kind === 'other' ? asShownText(expression) : sql`${expression}::text`,
      column,
    )
  },

  operand(expression, column) {
    if (isComparedAsText(column)) return underOutputSettings(asShownText(expression), column)
    // An enum's operators do not take a domain over it. This gives the enum without naming it.
    return column.kind === 'enum' && column.isDomain
      ? sql`coalesce(${expression}, null)`
      : expression
  },

  asText: (expression) => sql`(${expression})::text`,

  orderBy: (operand, isDescending, nulls) =>
    sql`${operand} ${sql.raw(`${isDescending ? 'desc' : 'asc'}${nulls ? ` nulls ${nulls}` : ''}`)}`,

  value: (column, read) =>
    isInferred(column) ? bareValue(column, read) : typedValue(column, read),
  typedValue,
  searchedText,

  isIn,

  // Without an index, `= any` would walk the whole list for each row. A subquery is hashed.
  isInBatch: (operand, column, read) =>
    isInferred(column)
      ? isIn(operand, column, read)
      : sql`${operand} in (select unnest(${array(column, read)}))`,

  isLike: (text, read) => sql`${text} ilike ${parameter(read)} escape '!'`,

  listHas: (list, column, entry) => sql`${entry} = any(${entriesOf(list, column)})`,

  listHasAny: (list, column, read) =>
    sql`${entriesOf(list, column)} && ${parameter((bindings) => toLiteral(read(bindings)))}::text[]`,

  tupleTable(columns) {
    const parts = columns.map(
      (column, place) => sql`(select ${unnestable(column, readTuples(place))})`,
    )
    const names = columns.map((_, place) => sql.id(`key${place}`))
    const keys = columns.map((column, place) => unnested(names[place]!, column))
    return sql`(select ${sql.join(keys)}, "number" from unnest(${sql.join(parts)}) with ordinality as entry (${sql.join(names)}, "number"))`
  },

  entryTable(column, read) {
    function numbers(name: 'owner' | 'position'): Sql {
      const values = readOfEntries(read, name)
      return sql`${parameter((bindings) => toLiteral(values(bindings)), values.part)}::int[]`
    }
    const keys = unnestable(column, readOfEntries(read, 'key'))
    return sql`(select "owner", "position", ${unnested(sql.id('key'), column)} from unnest(${numbers('owner')}, ${numbers('position')}, ${keys}) as entry ("owner", "position", "key"))`
  },
}

/** In FROM, `unnest` would spread a composite over several columns. So it gets their texts, which `unnested` casts. */
function unnestable(column: Column, read: Read<readonly Value[]>): Sql {
  return column.isComposite ? sql`${bareArray(column, read)}::text[]` : array(column, read)
}

function unnested(name: Sql, column: Column): Sql {
  return column.isComposite ? sql`${name}::${typeOf(column)} as ${name}` : name
}

function bareValue(column: Column, read: KeyRead<Value | undefined>): Sql {
  return parameter((bindings) => {
    const encoded = read(bindings)
    return column.kind === 'binary' && encoded !== undefined ? toBytes(encoded) : encoded
  }, read.part)
}

function typedValue(column: Column, read: Read<Value | undefined>): Sql {
  const value = bareValue(column, read)
  return column.isTypeHidden && isInferred(column) ? value : sql`${value}::${typeOf(column)}`
}

function isIn(operand: Sql, column: Column, read: Read<readonly Value[]>): Sql<boolean> {
  return sql`${operand} = any(${(isInferred(column) ? bareArray : array)(column, read)})`
}

/** The server finds the type itself. A migration may replace an enum, and a role may not name every type. */
function isInferred({ kind, isTypeHidden }: Column): boolean {
  return kind === 'enum' || (kind === 'text' && isTypeHidden === true)
}

function typeOf(column: Column): Sql {
  // Every integer type compares with bigint, index included, and no value is out of its range.
  if (isWholeNumber(column)) return sql.raw('bigint')
  // A `cidr` compares with every `inet`, but cannot hold one such as 10.0.0.5/8.
  if (column.sqlType === 'cidr') return sql.raw('inet')
  return sql.raw(isComparedAsText(column) ? 'text' : column.sqlType)
}

function array(column: Column, read: Read<readonly Value[]>): Sql {
  return sql`${bareArray(column, read)}::${typeOf(column)}[]`
}

function bareArray(column: Column, read: KeyRead<readonly Value[]>): Sql {
  return parameter((bindings) => {
    const values = read(bindings)
    if (isWholeNumber(column)) return `{${values.join()}}`
    const isBinary = column.kind === 'binary'
    return toLiteral(
      isBinary ? values.map((value) => `\\x${toBytes(value).toString('hex')}`) : values,
    )
  }, read.part)
}

function toBytes(base64: Value): Buffer {
  return Buffer.from(String(base64), 'base64')
}

function entriesOf(list: Sql, column: Column): Sql {
  if (column.isArray) return sql`${list}::text[]`
  return sql`regexp_split_to_array(btrim(${list}::text), '[[:space:]]*,[[:space:]]*')`
}
