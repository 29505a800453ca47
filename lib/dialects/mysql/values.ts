import { sql } from 'kysely'
import { isWholeNumber, type Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Value } from '../../api/values.js'

/** `encode` has checked the form of all that is written here without quotes. */
export function toDriverValue(column: Column, value: Value): unknown {
  const unquoted = (text: string): unknown => ({ toSqlString: () => text })
  // As text, a number would be compared as a float and lose digits.
  if (isWholeNumber(column) || column.kind === 'decimal' || column.kind === 'float') {
    return typeof value === 'string' ? unquoted(value) : value
  }
  switch (column.kind) {
    case 'binary':
      return Buffer.from(String(value), 'base64')

    case 'instant':
      if (!String(value).endsWith('Z')) return value
      return unquoted(`convert_tz('${String(value).slice(0, -1)}', '+00:00', @@session.time_zone)`)
    default:
      return value
  }
}

/** The type that a value for this column takes in JSON_TABLE. */
export function jsonColumnType({ kind, sqlType }: Column): Sql {
  return sql.raw(
    kind === 'integer' ? 'bigint' : kind === 'uuid' || kind === 'enum' ? 'varchar(255)' : sqlType,
  )
}

export function isGeometry(sqlType: string): boolean {
  return /^(multi)?(point|linestring|polygon)|^geom/.test(sqlType)
}
