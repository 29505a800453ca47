import type { Column } from '../../api/catalog.js'
import type { Packing } from '../../database/dialect.js'
import { BYTES_PER_VALUE } from '../../database/intake.js'

// The driver spends more on each row of a result than on its values, and JSON would cost the server
// more than that. So each column comes as one text. The counts beside it reveal a value that holds
// the separator or looks like NULL.

const SEPARATOR = '\x1f'
const NULL = '\x1e'

/** What the rows may take once they are unpacked. A larger result is read row by row, so that it can be stopped. */
const MAX_PACKED_BYTES = 32 * 1024 * 1024

/** A longer value is not packed. Many such would fill the server's memory before their sum is known. */
const MAX_VALUE_BYTES = 10_000

/** One value as it is packed. Unlike a cast, `concat` gives the text that a row would have. */
function packedValue(label: string, column: Column | undefined): string {
  // The server takes `#` for integers, `and` for booleans and `collate` for text alone. So the statement fails
  // if a migration has given the column another type.
  const kind = column && (column.isArray ? 'text' : column.kind)
  const ifNull = `case when ${label} is null then chr(30)`
  if (!kind) return `${ifNull} else concat(${label}) end`
  if (kind === 'integer') return `${ifNull} else concat(${label} # 0) end`
  if (kind === 'boolean') return `${ifNull} else concat(${label} and true) end`
  // A lone separator makes `unpack` give up.
  return `${ifNull} when octet_length(${label} collate "C") > ${MAX_VALUE_BYTES} then chr(31) else concat(${label}) end`
}

export const packing: Packing = {
  pack(statement, columnCount, sources = []) {
    const labels = Array.from({ length: columnCount }, (_, label) => `"${label}"`)
    const texts = labels.map(
      (label, index) => `string_agg(${packedValue(label, sources[index])}, chr(31))`,
    )
    const columns = [...texts, ...labels.map((label) => `count(${label})`), 'count(*)']
    const bytes = texts.map((text) => `coalesce(octet_length(${text})::bigint, 0)`)
    return `select ${columns.map((column, label) => `${column} as "${label}"`).join(', ')} from (${statement}) as unpacked having ${bytes.join(' + ')} + count(*) * ${columnCount * BYTES_PER_VALUE} < ${MAX_PACKED_BYTES}`
  },

  unpack(packed, columnCount) {
    const rowCount = Number(packed[2 * columnCount])
    const records = new Array<(string | null)[]>(rowCount)
    for (let row = 0; row < rowCount; row++) records[row] = new Array<string | null>(columnCount)

    for (let label = 0; label < columnCount && rowCount > 0; label++) {
      const values = (packed[label] as string).split(SEPARATOR)
      if (values.length !== rowCount) return undefined
      let nullsLeft = rowCount - Number(packed[columnCount + label])
      const hasNulls = nullsLeft > 0
      for (let row = 0; row < rowCount; row++) {
        const value = values[row]!
        records[row]![label] = hasNulls && value === NULL ? (nullsLeft--, null) : value
      }
      if (nullsLeft !== 0) return undefined
    }
    return records
  },
}
