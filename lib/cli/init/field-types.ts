import type { Column, ColumnKind, Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import { zeroIsNull } from '../../sql/views.js'
import { wordsOf } from '../../util/words.js'
import { matchName, viewOf } from '../../values/column-view.js'

const SCALARS: Partial<Record<ColumnKind, string>> = {
  integer: 'Int',
  bigint: 'BigInt',
  float: 'Float',
  boolean: 'Boolean',
  uuid: 'ID',
  date: 'Date',
  timestamp: 'DateTime',
  instant: 'DateTime',
  json: 'JSON',
}

/** A Float is exact to this many decimal digits. A longer decimal is served as a String. */
const FLOAT_DIGITS = 15

export interface FieldType {
  /** Without list or non-null marks. */
  readonly typeName: string
  readonly isList: boolean
  readonly isNullable: boolean
}

/** Stands for the name of a GraphQL enum, which depends on the site. */
export const SOME_ENUM = 'enum'

/** The type that `init` gives a column's field. */
export function fieldTypeOf(table: Table, column: Column, extensions: Extensions): FieldType {
  const typeName = enumValuesOf(column) ? SOME_ENUM : scalarOf(table, column, extensions)
  return {
    typeName,
    isList: column.isArray || column.setMembers !== undefined,
    isNullable: column.isNullable || zeroIsNull(viewOf(column, typeName)) || column.kind === 'json',
  }
}

export function printType({ typeName, isList, isNullable }: FieldType): string {
  return `${isList ? `[${typeName}]` : typeName}${isNullable ? '' : '!'}`
}

/** Takes a type as SDL spells it. */
export function parseType(text: string): FieldType {
  const typeName = text.replace(/\W/g, '')
  return { typeName, isList: text.startsWith('['), isNullable: !text.endsWith('!') }
}

function scalarOf(table: Table, column: Column, extensions: Extensions): string {
  const { kind, name } = column
  if (kind === 'decimal') return (column.size ?? Infinity) <= FLOAT_DIGITS ? 'Float' : 'String'
  if (kind !== 'integer') return SCALARS[kind] ?? 'String'
  if (column.isFlag) return 'Boolean'
  const known = extensions.askInit((rules) => rules.scalarOf?.(table, column))
  if (known) return known
  // An unsigned 32-bit integer can exceed Int. Keys stay Int, since auto-increment seldom gets that far.
  const isKey =
    table.primaryKey.includes(name) ||
    table.foreignKeys.some(({ columns }) => columns.includes(name))
  return column.isUnsigned && column.bits === 32 && !isKey ? 'BigInt' : 'Int'
}

export function enumValueOf(label: string): string {
  return wordsOf(label).join('_').toUpperCase().replace(/^\d/, '_$&')
}

/** GraphQL names for an enum column's labels. Undefined unless labels and names map one to one. */
export function enumValuesOf({ enumLabels = [] }: Column): string[] | undefined {
  const values = enumLabels.map(enumValueOf)
  const isFaithful = enumLabels.every(
    (label, index) =>
      values[index] &&
      matchName(label, values) === values[index] &&
      matchName(values[index], enumLabels) === label,
  )
  return values.length > 0 && isFaithful ? values : undefined
}
