import { sql } from 'kysely'
import { isWholeNumber } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import { IPV4, IPV6 } from '../../../database/addresses.js'
import type { Dialect } from '../../../database/dialect.js'
import { UUID, WHOLE_NUMBER_TEXT } from '../../../database/key-forms.js'

/** Each text is tested first. A cast would take `7a` for 7, and its warning would fail a write. */
export const fromText: Dialect['fromText'] = (text, column) => {
  const castIf = (isValid: Sql<boolean>, type: string): Sql =>
    sql`(case when ${isValid} then cast(${text} as ${sql.raw(type)}) end)`
  // Here `$` matches before a last line break too, and `\d` matches the digits of any script.
  const matches = ({ source }: RegExp): Sql<boolean> =>
    sql`lower(${text}) regexp ${source.replace(/\$$/, '\\z')} and length(${text}) = char_length(${text})`

  if (isWholeNumber(column)) return castIf(matches(WHOLE_NUMBER_TEXT), 'decimal(20)')
  if (column.kind === 'uuid') return castIf(matches(UUID), 'uuid')
  if (column.comparedForm === IPV4) return castIf(sql`is_ipv4(${text})`, 'inet4')
  return column.comparedForm === IPV6 ? castIf(sql`is_ipv6(${text})`, 'inet6') : undefined
}
