/** JSON as PostgreSQL's `jsonb` and MySQL write it, with a space after each comma and colon. */
export function toSpacedJson(value: object): string | Error {
  let isExact = true
  const lines = JSON.stringify(
    value,
    (_, item: unknown) => {
      if (Number.isInteger(item) && !Number.isSafeInteger(item)) isExact = false
      return item
    },
    1,
  )
  // Within a string, a line break is escaped. So each one here is layout.
  return isExact
    ? lines.replace(/,\n */g, ', ').replace(/\n */g, '')
    : new Error('The driver has rounded a number in this JSON. Select the column as text')
}
