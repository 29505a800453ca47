import { sql } from 'kysely'
import { isWholeNumber } from '../../../api/catalog.js'
import type { Period, AggregateSpelling } from '../../../database/dialect.js'
import { asShown } from './values.js'

const FIRST_DAYS: Record<Period, string> = { day: '%Y-%m-%d', month: '%Y-%m-01', year: '%Y-01-01' }

export const aggregation: AggregateSpelling = {
  // A float adds what it shows.
  addend: (value, { sqlType }) =>
    sqlType.startsWith('float')
      ? asShown(value)
      : /^(bit|year)/.test(sqlType)
        ? sql`(${value} + 0)`
        : value,

  // MySQL would give the least float with the digits of a double: 19.989999771118164 for 19.99.
  extreme: (value, { sqlType }) => (sqlType.startsWith('float') ? asShown(value) : value),

  // AVG would give four digits more than the column has.
  average: (addend, { kind }) =>
    kind === 'float'
      ? sql`avg(${addend})`
      : sql`(sum(${addend}) * 1.0000000000000000 / count(${addend}))`,

  startOf(time, column, period) {
    const seconds = isWholeNumber(column)
      ? time
      : column.kind === 'instant' && sql`floor(unix_timestamp(${time}))`
    const local = seconds ? sql`timestamp '1970-01-01 00:00:00' + interval ${seconds} second` : time
    return sql`cast(date_format(${local}, ${sql.lit(FIRST_DAYS[period])}) as date)`
  },
}
