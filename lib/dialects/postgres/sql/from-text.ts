// A cast of malformed text fails the statement for all rows, and PostgreSQL before 16 cannot try one. So patterns
// tell beforehand which texts a type takes.

import { sql } from 'kysely'
import { isWholeNumber } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import type { Dialect } from '../../../database/dialect.js'
import { UUID, WHOLE_NUMBER_TEXT } from '../../../database/key-forms.js'
import { MAC_ADDRESS, comparedFormOf } from './own-order.js'

const OCTET = String.raw`(25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)`
const IPV4 = String.raw`${OCTET}(\.${OCTET}){3}`
const GROUP = String.raw`[\da-f]{1,4}`

/** The last `count` groups of an IPv6 address, of which two may be written as an IPv4 address. */
const lastGroups = (count: number): string =>
  count < 2 ? GROUP.repeat(count) : `(${GROUP}:){${count - 2}}(${GROUP}:${GROUP}|${IPV4})`

/** `::` stands for one group of zeros or more. */
const IPV6 = [
  lastGroups(8),
  `::${lastGroups(7)}`,
  ...[6, 5, 4, 3, 2, 1, 0].map(
    (count) => `((${GROUP}:){0,${6 - count}}${GROUP})?::${lastGroups(count)}`,
  ),
].join('|')
const NETWORK = String.raw`^(${IPV4}(/(3[0-2]|[0-2]?\d))?|(${IPV6})(/(12[0-8]|1[01]\d|[1-9]?\d))?)$`

// `jsonb` has no \u0000 and no half of a surrogate pair, and a number's size is bounded.
const HEX = String.raw`[\da-fA-F]`
const ESCAPED = String.raw`["\\/bfnrt]|u(?!0000|[dD][89a-fA-F])${HEX}{4}|u[dD][89abAB]${HEX}{2}\\u[dD][c-fC-F]${HEX}{2}`
const JSON_STRING = String.raw`"([^"\\\x01-\x1f]|\\(${ESCAPED}))*"`
const JSON_SCALAR = String.raw`true|false|null|-?(0|[1-9]\d{0,250})(\.\d{1,250})?([eE][+-]?\d{1,3})?`

// While JSON is checked, \x01 stands for a string and \x02 for any other value.
const JSON_VALUE = String.raw`[\x01\x02]`
const JSON_MEMBER = String.raw`\x01:${JSON_VALUE}`
const JSON_CONTAINER = String.raw`\[(${JSON_VALUE}(,${JSON_VALUE})*)?\]|\{(${JSON_MEMBER}(,${JSON_MEMBER})*)?\}`

/** No pattern can match nested brackets. So the innermost are replaced by a value, until only that is left. */
function isJson(text: Sql): Sql<boolean> {
  const replace = (subject: Sql, pattern: string, by: string): Sql =>
    sql`regexp_replace(${subject}, ${pattern}, ${by}, 'g')`
  const values = replace(replace(text, JSON_STRING, '\x01'), JSON_SCALAR, '\x02')
  const tokens = replace(values, String.raw`[ \t\n\r]`, '')
  const reduced = replace(sql`rest`, JSON_CONTAINER, '\x02')
  return sql`${text} !~ ${JSON_VALUE} and exists (with recursive steps (rest) as (select ${tokens} union select ${reduced} from steps) select from steps where rest ~ ${`^${JSON_VALUE}$`})`
}

export const fromText: Dialect['fromText'] = (given, column) => {
  // Patterns fail under a nondeterministic collation, and in others `\d` takes the digits of any script.
  const text = sql`(${given} collate "C")`
  const castIf = (isValid: Sql<boolean>, type: string): Sql =>
    sql`(case when ${isValid} then ${text}::${sql.raw(type)} end)`
  const matches = (pattern: string): Sql<boolean> => sql`${text} ~* ${pattern}`

  if (column.kind === 'uuid') return castIf(matches(UUID.source), 'uuid')
  if (isWholeNumber(column)) {
    const number = castIf(matches(WHOLE_NUMBER_TEXT.source), 'numeric')
    return castIf(sql`${number} between -9223372036854775808 and 9223372036854775807`, 'bigint')
  }
  switch (column.comparedForm) {
    case MAC_ADDRESS:
      return castIf(matches(MAC_ADDRESS.source), 'macaddr')
    case comparedFormOf('inet'):
      return castIf(matches(NETWORK), 'inet')
    case comparedFormOf('jsonb'):
      return castIf(isJson(text), 'jsonb')
    default:
      return undefined
  }
}
