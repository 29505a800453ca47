import { isTemporal, isWholeNumber, type Column, type Table } from '../../api/catalog.js'
import type { Tables } from '../../model/tables.js'
import {
  UNKNOWN,
  arrayOf,
  literal,
  object,
  orNull,
  sortedByName,
  union,
  type Property,
  type Union,
} from './syntax.js'

/** The tables as Kysely takes them. Partitions come and go, so only those in use are among them. */
export function describeTables(tables: Tables): Property[] {
  return sortedByName(
    tables.catalog.tables
      .filter((table) => !table.isInternal || tables.isUsed(table))
      .map((table) => ({
        name: table.needsSchema ? `${table.schema}.${table.name}` : table.reference,
        comment: table.comment,
        type: object(
          [...table.columns.values()].map((column) => ({
            name: column.name,
            comment: column.comment,
            type: columnType(table, column),
          })),
        ),
      })),
  )
}

/** What the plugin's own drivers give for a column. */
export function driverValue(column: Column): Union {
  return orNull(column.isArray ? driverArray(column) : driverScalar(column), column.isNullable)
}

function columnType({ fillsInserts }: Table, column: Column): string {
  const read = union(driverValue(column))
  if (column.isGenerated) return `GeneratedAlways<${read}>`
  const written = union([...driverValue(column), ...alsoWritten(column)])
  const mayBeLeftOut = column.hasDefault || fillsInserts === 'yes'
  if (written === read) return mayBeLeftOut ? `Generated<${read}>` : read
  return `ColumnType<${read}, ${written}${mayBeLeftOut ? ' | undefined' : ''}, ${written}>`
}

function driverScalar(column: Column): Union {
  if (isBits(column)) return ['Uint8Array']
  switch (column.kind) {
    case 'integer':
    case 'float':
      return ['number']
    case 'boolean':
      return ['boolean']
    case 'binary':
      return ['Uint8Array']
    case 'enum':
      return (column.enumLabels ?? []).map(literal)
    case 'json':
      return UNKNOWN
    case 'other':
      return column.span === 'time' || column.moneyScale !== undefined ? ['string'] : UNKNOWN
    default:
      return column.mayBeJson ? UNKNOWN : ['string']
  }
}

/** Drivers parse only the arrays of built-in types, and not all of those alike. */
function driverArray(column: Column): Union {
  const { kind, isDomain, ignoresCase } = column
  if (isDomain || ignoresCase || kind === 'enum' || kind === 'other') return UNKNOWN
  if (kind === 'bigint' || kind === 'decimal') return arrayOf(['string', 'number'])
  return arrayOf(isTemporal(column) ? UNKNOWN : driverScalar(column))
}

function alsoWritten(column: Column): Union {
  if (column.isArray) return []
  if (isTemporal(column)) return ['Date']
  if (column.kind === 'bigint' || column.kind === 'decimal') return ['number', 'bigint']
  return [...(isBits(column) ? ['number'] : []), ...(column.isFlag ? ['boolean'] : [])]
}

function isBits(column: Column): boolean {
  return isWholeNumber(column) && column.sqlType.startsWith('bit')
}
