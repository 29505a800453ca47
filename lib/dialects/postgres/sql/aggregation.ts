import { sql } from 'kysely'
import { isWholeNumber } from '../../../api/catalog.js'
import type { AggregateSpelling } from '../../../database/dialect.js'

export const aggregation: AggregateSpelling = {
  addend(value, { kind, sqlType, moneyScale }) {
    if (kind === 'boolean') return sql`${value}::int`
    if (moneyScale !== undefined) return sql`${value}::numeric`
    // A real would be added up in its own six digits.
    return sqlType === 'real' ? sql`${value}::text::float8` : value
  },

  average: (addend) => sql`avg(${addend})`,

  startOf(time, column, period) {
    const instant = isWholeNumber(column)
      ? sql`to_timestamp(${time})`
      : column.kind === 'instant' && time
    const local = instant ? sql`${instant} at time zone 'UTC'` : sql`${time}::timestamp`
    return sql`date_trunc(${sql.lit(period)}, ${local})::date`
  },
}
