import type { Packing } from '../../database/dialect.js'

// The driver spends more on each row of a result than on its values, and JSON would cost the server
// more than that. So each column comes as one text. The counts beside it reveal a value that holds
// the separator or looks like NULL.

const SEPARATOR = '\x1f'
const NULL = '\x1e'

/** Far below the longest string of V8. */
const MAX_PACKED_BYTES = 32 * 1024 * 1024

export const packing: Packing = {
  pack(statement, columnCount) {
    const labels = Array.from({ length: columnCount }, (_, label) => `"${label}"`)
    // Unlike a cast, `concat` gives the text that a row would have.
    const texts = labels.map(
      (label) =>
        `string_agg(case when ${label} is null then chr(30) else concat(${label}) end, chr(31))`,
    )
    const columns = [...texts, ...labels.map((label) => `count(${label})`), 'count(*)']
    const bytes = texts.map((text) => `coalesce(octet_length(${text})::bigint, 0)`)
    return `select ${columns.map((column, label) => `${column} as "${label}"`).join(', ')} from (${statement}) as unpacked having ${bytes.join(' + ')} < ${MAX_PACKED_BYTES}`
  },

  unpack(packed, columnCount) {
    const rowCount = Number(packed[2 * columnCount])
    const records = new Array<(string | null)[]>(rowCount)
    for (let row = 0; row < rowCount; row++) records[row] = new Array<string | null>(columnCount)

    for (let label = 0; label < columnCount && rowCount > 0; label++) {
      const values = (packed[label] as string).split(SEPARATOR)
      if (values.length !== rowCount) return undefined
      let setCount = 0
      for (let row = 0; row < rowCount; row++) {
        const value = values[row]!
        records[row]![label] = value === NULL ? null : (setCount++, value)
      }
      if (setCount !== Number(packed[columnCount + label])) return undefined
    }
    return records
  },
}
