import { engine } from '../../support/database.js'

// A value is its SQL literal and what a client must get for it.

const isMysql = engine === 'mysql'

export const same = (...values) => values.map((value) => [String(value), value])
export const digits = (...values) => values.map((value) => [value, value])
export const quoted = (...values) =>
  values.map((value) => [`'${value.replaceAll("'", "''")}'`, value])

export const text = (...values) =>
  quoted(...values).map(([literal, value]) => [
    isMysql ? literal.replaceAll('\\', '\\\\') : literal,
    value,
  ])

export const bytes = (...values) =>
  values.map((hex) => [
    isMysql ? `x'${hex}'` : `'\\x${hex}'`,
    Buffer.from(hex, 'hex').toString('base64'),
  ])

export const times = (zone, ...values) =>
  values.map((value) => [`'${value.replace('T', ' ')}'`, value + zone])
