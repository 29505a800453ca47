import type { Column } from '../../../api/catalog.js'
import type { Packing } from '../../../database/dialect.js'
import { BYTES_PER_VALUE } from '../../../database/intake.js'

// The driver spends more on each row of a result than on its values, and JSON would cost the server
// more than that. So each column comes as one text. The counts beside it reveal a value that holds
// the separator or looks like NULL.

const SEPARATOR = '\x1f'
const NULL = '\x1e'

/** What the rows may take once they are unpacked. A larger result is read row by row, so that it can be stopped. */
export const MAX_PACKED_BYTES = 32 * 1024 * 1024

/** A longer value is not packed. Many such would fill the server's memory before their sum is known. */
const MAX_VALUE_BYTES = 10_000

type Source = Column | undefined

const kindOf = (column: Source): Column['kind'] | undefined =>
  column?.isArray ? 'other' : column?.kind

/**
 * The text that a row would have under a label, or NULL. The server takes `#` for integers, `not` for booleans
 * and `collate` for text alone. So the statement fails if a migration has given the column another type.
 */
export function checkedText(label: number, column: Source): string {
  const [value, kind] = [`"${label}"`, kindOf(column)]
  if (kind === 'integer') return `(${value} # 0)::text`
  if (kind === 'boolean') return `case when ${value} then 't' when not ${value} then 'f' end`
  // `read` has made text of the other kinds.
  if (kind && kind !== 'text') return `${value} collate "C"`
  // `concat` is slower than a cast, but keeps the padding of a `char`.
  return `case when ${value} is not null then concat(${value}${kind ? ' collate "C"' : ''}) end`
}

function packedValue(label: number, column: Source): string {
  const text = `coalesce(${checkedText(label, column)}, chr(30))`
  const kind = kindOf(column)
  if (!kind || kind === 'integer' || kind === 'boolean') return text
  // A lone separator makes `unpack` give up.
  return `case when octet_length("${label}" collate "C") > ${MAX_VALUE_BYTES} then chr(31) else ${text} end`
}

/** How many labels the packed form of rows with this many columns takes. */
export const packedWidth = (columnCount: number): number => 2 * columnCount + 1

/** Selects one row with the labels from `first` on, or none if the statement's rows take `maxBytes`. */
export function packRows(
  statement: string,
  sources: readonly Source[],
  { first = 0, maxBytes = MAX_PACKED_BYTES } = {},
): string {
  const texts = sources.map((column, label) => `string_agg(${packedValue(label, column)}, chr(31))`)
  const columns = [...texts, ...sources.map((_, label) => `count("${label}")`), 'count(*)']
  const bytes = texts.map((text) => `coalesce(octet_length(${text})::bigint, 0)`)
  return `select ${columns.map((column, place) => `${column} as "${first + place}"`).join(', ')} from (${statement}) as unpacked having ${bytes.join(' + ')} + count(*) * ${sources.length * BYTES_PER_VALUE} < ${maxBytes}`
}

/** Undoes `packRows`. Each record has room for `length` values. */
export function unpackRows(
  packed: Readonly<Record<number, unknown>>,
  sources: readonly Source[],
  first = 0,
  length = sources.length,
): unknown[][] | undefined {
  const rowCount = Number(packed[first + 2 * sources.length])
  // Copies, since V8 may come to make the arrays of one `new Array` in its old generation.
  const blank = new Array<unknown>(length).fill(null)
  const records = new Array<unknown[]>(rowCount)
  for (let row = 0; row < rowCount; row++) records[row] = blank.slice()

  const isWhole = (source: Source, label: number): boolean => {
    const nulls = rowCount - Number(packed[first + sources.length + label])
    const text = packed[first + label] as string
    return unpackColumn(text, nulls, kindOf(source) === 'integer', records, label)
  }
  return rowCount === 0 || sources.every(isWhole) ? records : undefined
}

/** False if the text has another number of values or of NULLs than it should. */
function unpackColumn(
  text: string,
  nulls: number,
  hasIntegers: boolean,
  records: readonly unknown[][],
  label: number,
): boolean {
  let [start, nullsLeft] = [0, nulls]
  for (const record of records) {
    if (start > text.length) return false
    const found = text.indexOf(SEPARATOR, start)
    const end = found === -1 ? text.length : found
    if (nulls > 0 && end === start + 1 && text[start] === NULL) nullsLeft--
    else
      record[label] =
        (hasIntegers ? digitsIn(text, start, end) : undefined) ?? text.slice(start, end)
    start = end + 1
  }
  return start === text.length + 1 && nullsLeft === 0
}

/** Spares most keys the string that they would be read from, which is a fifth of what a large result allocates. */
function digitsIn(text: string, start: number, end: number): number | undefined {
  if (end - start > 9 || text[start] === '-') return undefined
  let value = 0
  for (let index = start; index < end; index++) value = value * 10 + text.charCodeAt(index) - 48
  return value
}

const eachOf = (columnCount: number, sources: readonly Source[] = []): Source[] =>
  Array.from({ length: columnCount }, (_, label) => sources[label])

export const packing: Packing = {
  pack: (statement, columnCount, sources) => packRows(statement, eachOf(columnCount, sources)),
  unpack: (packed, columnCount, sources) => unpackRows(packed, eachOf(columnCount, sources)),
}
