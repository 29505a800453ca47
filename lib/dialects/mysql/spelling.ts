import { sql } from 'kysely'
import type { Sql } from '../../api/sql.js'
import type { Dialect, Spelling } from '../../database/dialect.js'
import { parameter } from '../../database/parameter.js'
import { jsonColumnType, toDriverValue } from './values.js'

const asText = (expression: Sql): Sql => sql`convert(${expression} using utf8mb4)`

const textOf = (expression: Sql, sqlType: string): Sql =>
  asText(
    /^(multi)?(point|linestring|polygon)|^geom/.test(sqlType)
      ? sql`st_astext(${expression})`
      : expression,
  )

const LONGEST_INDEXED_TEXT = 768
const SORTED_CHARACTERS = 255
/** Only the start of a long text is indexed. This many characters fit in every version. */
const INDEXED_PREFIX = 191
/** Room for the path that a recursive query carries, which takes its size from the first row. */
const PATH_BYTES = 16_000

const isIn: Dialect['isIn'] = (operand, column, read) => {
  // The driver writes an array as a list, and SQL has no empty list.
  const list = parameter((bindings) => {
    const values = read(bindings)
    return values.length > 0 ? values.map((value) => toDriverValue(column, value)) : null
  })
  return sql`${operand} in (${list})`
}

export const spelling: Spelling = {
  comparesRows: false,
  needsLiteralLimit: false,
  path: {
    empty: sql`cast(',' as char(${sql.lit(PATH_BYTES)}) character set ascii)`,
    step: (text) => sql`convert(${text} using ascii)`,
  },
  indexPart: ({ name, kind, size = 0 }) =>
    kind === 'text' && size > INDEXED_PREFIX
      ? sql`${sql.id(name)}(${sql.lit(INDEXED_PREFIX)})`
      : sql.id(name),

  async checkConnection(db) {
    // The driver writes values into the statement, so its quoting must suit the server's mode.
    const probe = '\\"ü😀'
    const { rows } = await sql<{ echo: string }>`select ${probe} as echo`.execute(db)
    if (rows[0]?.echo === probe) return
    throw new Error(
      'it changes text. Use the charset utf8mb4, and no NO_BACKSLASH_ESCAPES in sql_mode',
    )
  },

  read(expression, { kind, sqlType }) {
    switch (kind) {
      case 'integer':
        // Drivers hand over a bit as bytes, and many hosts turn a tinyint into a boolean.
        return /^(bit|tinyint)/.test(sqlType) ? sql`(${expression} + 0)` : expression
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
        return textOf(expression, sqlType)
    }
  },

  operand(expression, { kind, sqlType }) {
    // A float shows six digits, and must equal what it shows.
    if (kind === 'float' && sqlType.startsWith('float')) return sql`(concat(${expression}) + 0e0)`
    // Compared with a year, 24 would be read as 2024.
    if (sqlType.startsWith('year')) return sql`(${expression} + 0)`
    // A set is sorted by its bits, but compared as text.
    if (sqlType.startsWith('set')) return sql`concat(${expression})`
    return kind === 'json' || kind === 'other' ? textOf(expression, sqlType) : expression
  },

  // Sorting stops at max_sort_length, and a cursor must not tell apart what the sort does not.
  sortedPart: (expression, { kind, size = 0 }) =>
    kind === 'json' || (kind === 'text' && size > LONGEST_INDEXED_TEXT)
      ? sql`left(${expression}, ${sql.lit(SORTED_CHARACTERS)})`
      : expression,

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

  value: (column, read) =>
    parameter((bindings) => {
      const value = read(bindings)
      return value === undefined ? null : toDriverValue(column, value)
    }),

  isIn,
  isInBatch: isIn,

  // Under the column's own collation, accents might be ignored too, or case might not be.
  isLike: (text, read) =>
    sql`lower(${text}) collate utf8mb4_bin like lower(${asText(parameter(read))}) escape '!'`,

  listHas: (list, _column, entry) => sql`find_in_set(${entry}, ${withoutSpaces(list)}) > 0`,

  listHasAny(list, _column, read) {
    const pattern = parameter((bindings) => {
      const entries = read(bindings).map((entry) => entry.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
      return entries.length > 0 ? `(^|,)(${entries.join('|')})(,|$)` : null
    })
    return sql`${withoutSpaces(list)} collate utf8mb4_bin regexp ${pattern}`
  },

  entryTable(column, read) {
    const json = parameter((bindings) =>
      JSON.stringify(
        read(bindings).map(({ owner, position, key }) => [owner, position, String(key)]),
      ),
    )

    return sql`json_table(${json}, '$[*]' columns (owner int path '$[0]', position int path '$[1]', ${sql.id('key')} ${jsonColumnType(column)} path '$[2]'))`
  },
}

function withoutSpaces(list: Sql): Sql {
  return sql`regexp_replace(trim(${asText(list)}), '[[:space:]]*,[[:space:]]*', ',')`
}
