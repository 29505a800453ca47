/** Far below the longest string of V8, also if JSON takes six characters for each byte. */
const MAX_PACKED_BYTES = 32 * 1024 * 1024

/** The driver spends more on each row of a result than on its values. */
export function packRows(statement: string, columnCount: number): string {
  const arrays = Array.from({ length: columnCount }, (_, label) => `array_agg("${label}")`)
  const columns = arrays.map(
    (array, label) => `coalesce(to_json(${array})::text, '[]') as "${label}"`,
  )
  const bytes = arrays.map((array) => `coalesce(pg_column_size(${array})::bigint, 0)`)
  return `select ${columns.join(', ')} from (${statement}) as unpacked having ${bytes.join(' + ')} < ${MAX_PACKED_BYTES}`
}
