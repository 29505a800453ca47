import { sql } from 'kysely'
import { isTemporal, isWholeNumber, type Column } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import type { Value } from '../../../api/values.js'
import { withoutEmoji } from '../../../database/labels.js'
import { packVector } from '../../../database/vectors.js'

const unquoted = (text: string): unknown => ({ toSqlString: () => text })

/** `encode` has checked the form of all that is written here without quotes. */
export function toDriverValue(column: Column, value: Value): unknown {
  if (column.isPackedVector) return packVector(String(value))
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

/** Like `toDriverValue`, for a comparison with the column's operand. */
export function toComparedValue(column: Column, value: Value): unknown {
  if (column.isPackedVector) return packVector(String(value))?.toString('hex').toUpperCase()
  // A strict MySQL refuses `2024-00-00` as text even where a row has it, but takes it as a number.
  const isOddDate =
    isTemporal(column) &&
    (column.specialValues?.test(String(value)) || column.strayValues?.test(String(value)))
  return isOddDate ? unquoted(dateAsNumber(column, String(value))) : toDriverValue(column, value)
}

/** An enum's labels are numbered from 1. The empty text that stands for an invalid one has 0. */
export function numberOfLabel({ name, enumLabels = [] }: Column, label: string): number {
  const shown = withoutEmoji(label)
  if (enumLabels.indexOf(shown) !== enumLabels.lastIndexOf(shown))
    throw new Error(
      `The place of "${label}" in the enum ${name} is unknown, since the server shows several of its labels as "${shown}"`,
    )
  return enumLabels.indexOf(shown) + 1
}

function dateAsNumber({ kind }: Column, text: string): string {
  const [whole = '', fraction] = text.replace(/[^\d.]/g, '').split('.')
  return kind === 'date'
    ? whole.slice(0, 8)
    : `${whole.padEnd(14, '0')}.${Number(fraction) ? fraction : 0}`
}

/** A FLOAT as the number that its six digits show. */
export function asShown(float: Sql): Sql {
  return sql`(concat(${float}) + 0e0)`
}

/** The type that a value for this column takes in JSON_TABLE. */
export function jsonColumnType({ kind, sqlType }: Column): Sql {
  if (sqlType.startsWith('bit')) return sql`bigint unsigned`
  const isText = kind === 'uuid' || kind === 'enum' || sqlType.startsWith('inet')
  return sql.raw(kind === 'integer' ? 'bigint' : isText ? 'varchar(255)' : sqlType)
}

export function isGeometry(sqlType: string): boolean {
  return /^(multi)?(point|linestring|polygon)|^geom/.test(sqlType)
}
