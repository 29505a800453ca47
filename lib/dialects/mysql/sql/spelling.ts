import { sql } from 'kysely'
import { isComparedAsText, isWholeNumber, type Column } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import type { Value } from '../../../api/values.js'
import type { Dialect, Paging, Spelling } from '../../../database/dialect.js'
import { parameter } from '../../../database/parameter.js'
import { aggregation } from './aggregation.js'
import { asSelected } from './driver-values.js'
import { isInRangeOrList } from './key-ranges.js'
import { search } from './search.js'
import { PATH_BYTES } from './settings.js'
import { asShown, isGeometry, jsonColumnType, numberOfLabel, toComparedValue } from './values.js'

const asText = (expression: Sql): Sql => sql`convert(${expression} using utf8mb4)`

function textOf(expression: Sql, { sqlType, isPackedVector }: Column): Sql {
  // The server's own text for a vector has six digits of each number, and a float needs nine.
  if (isPackedVector) return sql`hex(${expression})`
  return asText(isGeometry(sqlType) ? sql`st_astext(${expression})` : expression)
}

const LONGEST_INDEXED_TEXT = 768
const SORTED_CHARACTERS = 255
/** Only the start of a long text is indexed. This many characters fit in every version. */
const INDEXED_PREFIX = 191

const isIn: Dialect['isIn'] = (operand, column, read) => {
  // The driver writes an array as a list, and SQL has no empty list.
  const list = parameter((bindings) => {
    const values = read(bindings)
    return values.length > 0 ? values.map((value) => toComparedValue(column, value)) : null
  })
  if (!column.looseCollation) return sql`${operand} in (${list})`
  // One entry with a collation gives it to the whole comparison.
  const first = collated(
    column,
    parameter((bindings) => read(bindings)[0] ?? null),
  )
  return sql`${operand} in (${first}, ${list})`
}

function collated({ looseCollation }: Column, value: Sql): Sql {
  return looseCollation ? sql`(${asText(value)} collate ${sql.id(looseCollation)})` : value
}

export const paging: Paging & { by: 'bounding' } = {
  by: 'bounding',
  inOrder: sql`straight_join`,
  computed: sql`limit 18446744073709551615`,
  keyTable,
}

export const spelling: Spelling = {
  comparesRows: false,
  correlatesRecursion: false,
  needsLiteralLimit: false,
  sortsJoinsInTables: true,
  mayHaveOrphans: true,
  paging,

  search,
  aggregation,
  asSelected,

  path: {
    // The column takes its size from the first row. This one is never cut short.
    empty: sql`cast(',' as char(${sql.lit(2 * PATH_BYTES)}) character set ascii)`,
    key: (value) => sql`convert(hex(weight_string(${value})) using ascii)`,
    // The subquery fails, for a path that is too long to be sorted by.
    append: (path, step) =>
      sql`if(length(${path}) < ${sql.lit(PATH_BYTES - 10_000)}, concat(${path}, convert(${step} using ascii), ','), convert((select 'a' from dual where ${step} is not null union all select 'b') using ascii))`,
  },
  setHasAny(set, column, read) {
    const pattern = parameter((bindings) =>
      anyEntry(
        read(bindings)
          .map(String)
          .filter((value) => !value.includes(',')),
      ),
    )
    // Several members at once name the whole set.
    return sql`(${set} regexp ${pattern} or ${isIn(set, column, read)})`
  },
  indexPart(column, use) {
    const { name, kind, sqlType, size = 0 } = column
    // Such a column is compared through an expression.
    if (isComparedAsText(column) || /^(float|year|set|bit\(64)/.test(sqlType)) return undefined
    const isLong = sqlType.endsWith('blob') || (kind === 'text' && size > LONGEST_INDEXED_TEXT)
    if (!isLong) return sql.id(name)
    return use === 'search' ? sql`${sql.id(name)}(${sql.lit(INDEXED_PREFIX)})` : undefined
  },

  read(expression, column) {
    const { kind, sqlType, mayBeJson } = column
    switch (mayBeJson ? 'json' : kind) {
      case 'integer':
        // Drivers hand over a bit as bytes, and many hosts turn a tinyint into a boolean.
        return /^(bit|tinyint)/.test(sqlType) ? sql`(${expression} + 0)` : expression
      case 'bigint':
        return asText(sqlType.startsWith('bit') ? sql`${expression} + 0` : expression)
      case 'text':
        return expression
      case 'binary':
        return sql`hex(${expression})`
      case 'instant':
        // Seconds since 1970 are the same in every time zone of the session.
        return sql`if(${expression} = 0, '0000-00-00', ${asText(sql`unix_timestamp(${expression})`)})`
      case 'json':
        // A bare conversion is still marked as JSON, which the driver would parse.
        return sql`concat('', ${asText(expression)})`
      default:
        return textOf(expression, column)
    }
  },

  operand(expression, column) {
    const { kind, sqlType } = column
    // A float shows six digits, and must equal what it shows.
    if (kind === 'float' && sqlType.startsWith('float')) return asShown(expression)
    // Compared with a year, 24 would be read as 2024. MariaDB may take the 64th bit for a sign.
    if (/^(year|bit\(64)/.test(sqlType)) return sql`(${expression} + 0)`
    // A set is sorted by its bits, but compared as text.
    if (sqlType.startsWith('set')) return sql`concat(${expression})`
    return isComparedAsText(column) ? textOf(expression, column) : expression
  },

  // Sorting stops at max_sort_length, and a cursor must not tell apart what the sort does not.
  sortedPart: (expression, { kind, size = 0 }) =>
    kind === 'json' || (kind === 'text' && size > LONGEST_INDEXED_TEXT)
      ? sql`left(${expression}, ${sql.lit(SORTED_CHARACTERS)})`
      : expression,

  // An invalid label is stored as number 0 and reads as empty text. A cursor could not tell it from the label ''.
  sortedAs: (operand, column) =>
    column.enumLabels?.includes('')
      ? sql`if(${operand} + 0 = 0, ${sql.lit(numberOfLabel(column, ''))}, ${operand} + 0)`
      : undefined,

  asText,
  asExactText: (expression) => sql`cast(${asText(expression)} as binary)`,

  orderBy(operand, isDescending, nulls) {
    const direction = sql.raw(isDescending ? 'desc' : 'asc')
    // NULL is the smallest value here.
    const isNatural = nulls === undefined || (nulls === 'last') === isDescending
    return isNatural
      ? sql`${operand} ${direction}`
      : sql`(${operand} is null) ${direction}, ${operand} ${direction}`
  },

  value(column, read) {
    const given = parameter((bindings) => {
      const value = read(bindings)
      if (value === undefined) return null
      // Compared with a number, an enum follows the order of its labels, as ORDER BY does.
      return column.enumLabels
        ? numberOfLabel(column, String(value))
        : toComparedValue(column, value)
    })
    return collated(column, given)
  },

  isIn,
  isInBatch: isIn,
  isOfParents: (operand, column, read) =>
    isWholeNumber(column)
      ? isInRangeOrList(operand, read, (readList) => isIn(operand, column, readList))
      : isIn(operand, column, read),

  // Under the column's own collation, accents might be ignored too, or case might not be.
  isLike: (text, read) =>
    sql`lower(${text}) collate utf8mb4_bin like lower(${asText(parameter(read))}) escape '!'`,

  listHas: (list, _column, entry) => sql`find_in_set(${entry}, ${withoutSpaces(list)}) > 0`,

  listHasAny(list, _column, read) {
    const pattern = parameter((bindings) => anyEntry(read(bindings)))
    return sql`${withoutSpaces(list)} collate utf8mb4_bin regexp ${pattern}`
  },

  tupleTable,

  entryTable(column, read) {
    const json = parameter((bindings) =>
      JSON.stringify(
        read(bindings).map(({ owner, position, key }) => [owner, position, String(key)]),
      ),
    )

    return sql`json_table(${json}, '$[*]' columns (owner int path '$[0]', position int path '$[1]', ${sql.id('key')} ${jsonColumnType(column)} path '$[2]'))`
  },
}

function keyTable(column: Column): Sql | undefined {
  const { kind, size = Infinity } = column
  if (!['integer', 'bigint', 'uuid', 'text', 'binary'].includes(kind)) return undefined
  // JSON_TABLE would cut a long text down to one that some row has.
  const fits = (key: Value): boolean => kind !== 'text' || [...String(key).trimEnd()].length <= size
  const json = parameter(({ keys }) =>
    JSON.stringify(keys.map((key) => (fits(key) ? String(key) : null))),
  )
  const [type, key] =
    kind === 'binary'
      ? [sql`varchar(1024)`, sql`from_base64(given)`]
      : [jsonColumnType(column), sql`given`]
  return sql`(select number, ${key} as ${sql.id('key')} from json_table(${json}, '$[*]' columns (number for ordinality, given ${type} path '$')) as entry)`
}

function tupleTable(columns: readonly Column[]): Sql {
  const json = parameter(({ tuples = [] }) =>
    JSON.stringify(
      tuples.map((tuple) =>
        tuple.map((part, place) =>
          columns[place]!.kind === 'instant' ? String(part).replace('Z', '') : String(part),
        ),
      ),
    ),
  )
  const parts = columns.map((column, place) => {
    const name = sql.id(`key${place}`)
    const [type, key] =
      column.kind === 'binary'
        ? [sql`text`, sql`from_base64(${name})`]
        : column.kind === 'instant'
          ? [sql`datetime(6)`, sql`convert_tz(${name}, '+00:00', @@session.time_zone)`]
          : [jsonColumnType(column), name]
    return {
      given: sql`${name} ${type} path ${sql.lit(`$[${place}]`)}`,
      key: sql`${key} as ${name}`,
    }
  })
  return sql`(select number, ${sql.join(parts.map(({ key }) => key))} from json_table(${json}, '$[*]' columns (number for ordinality, ${sql.join(parts.map(({ given }) => given))})) as entry)`
}

/** A pattern that finds one of these in a comma list. */
function anyEntry(entries: readonly string[]): string | null {
  const escaped = entries.map((entry) => entry.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
  return entries.length > 0 ? `(^|,)(${escaped.join('|')})(,|$)` : null
}

function withoutSpaces(list: Sql): Sql {
  return sql`regexp_replace(trim(${asText(list)}), '[[:space:]]*,[[:space:]]*', ',')`
}
