import type { Column, ColumnKind } from '../../../api/catalog.js'
import { IPV4, IPV6 } from '../../../database/addresses.js'
import { own } from '../../../util/collections.js'

const KINDS: [RegExp, ColumnKind][] = [
  [/^((tiny|small|medium)?int|year|bit)$/, 'integer'],
  [/^bigint$/, 'bigint'],
  [/^decimal$/, 'decimal'],
  [/^(float|double)$/, 'float'],
  [/^((var)?char|\w*text|set)$/, 'text'],
  [/^((var)?binary|\w*blob)$/, 'binary'],
  [/^uuid$/, 'uuid'],
  [/^enum$/, 'enum'],
  [/^date$/, 'date'],
  [/^datetime$/, 'timestamp'],
  [/^timestamp$/, 'instant'],
  [/^json$/, 'json'],
]

const BITS: Record<string, number> = { tinyint: 8, smallint: 16, mediumint: 24, int: 32 }

const ZERO_DATE = /^(0000-\d\d-\d\d|\d{4}-00-\d\d|\d{4}-\d\d-00)( [\d:.]+)?$/

/** A lax `sql_mode` stores 30 February as it is, and a label that an enum lacks as empty text. */
const IMPOSSIBLE_DAY = /^\d{4}-(02-(29|3[01])|(0[469]|11)-31)( [\d:.]+)?$/
const STRAY_VALUES: Partial<Record<ColumnKind, RegExp>> = {
  date: IMPOSSIBLE_DAY,
  timestamp: IMPOSSIBLE_DAY,
  enum: /^$/,
  text: /\0/,
}

/** From -838 to 838 hours. In a comparison, the server may take any other text for midnight. */
const TIME = /^-?([0-7]?\d?\d|8[0-2]\d|83[0-8])(:[0-5]?\d){1,2}(\.\d{1,6})?$/

/** The types without a kind of their own that the server compares. It takes a malformed address for NULL. */
const COMPARED_FORMS: Record<string, Column['comparedForm']> = {
  time: TIME,
  inet4: IPV4,
  inet6: IPV6,
}

/** For other character sets, the server's refusal becomes an input error. */
const FOREIGN_CHARACTERS: Record<string, RegExp> = {
  utf8: /[\u{10000}-\u{10ffff}]/u,
  utf8mb3: /[\u{10000}-\u{10ffff}]/u,
  latin1: /[^\p{ASCII}\u0081\u008d\u008f\u0090\u009d\u00a0-\u00ff€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]/u,
  ascii: /\P{ASCII}/u,
}

export interface ColumnRow {
  name: string
  dataType: string
  columnType: string
  isNullable: string
  defaultValue: string | null
  extra: string
  length: string | null
  precision: string | null
  charset: string | null
  collation: string | null
  privileges: string
  comment: string
}

/** What is known of a column beside its row. */
interface ColumnFacts extends Pick<Column, 'mayBeJson' | 'defaultSql' | 'srid'> {
  /** Whether it is text that a check holds to JSON. */
  readonly isJson: boolean
  readonly isInView: boolean
}

/** MariaDB keeps JSON in text of this type, with a check. */
export function hasJsonType({ dataType, collation }: ColumnRow): boolean {
  return dataType === 'longtext' && collation === 'utf8mb4_bin'
}

/** Whether its default is a fixed point in time, which is shown without its time zone. */
export function defaultsToInstant({ dataType, defaultValue }: ColumnRow): boolean {
  return dataType === 'timestamp' && /^[12]\d{3}-/.test(defaultValue ?? '')
}

function kindOf({ dataType, precision }: ColumnRow): ColumnKind {
  // A JavaScript number is exact to 53 bits.
  if (dataType === 'bit' && Number(precision) > 53) return 'bigint'
  return KINDS.find(([pattern]) => pattern.test(dataType))?.[1] ?? 'other'
}

export function toColumn(row: ColumnRow, { isJson, isInView, ...facts }: ColumnFacts): Column {
  const kind = isJson ? 'json' : kindOf(row)
  const isTime = kind === 'date' || kind === 'timestamp' || kind === 'instant'
  const labels = [...row.columnType.matchAll(/'((?:[^']|'')*)'/g)].map(([, label = '']) =>
    label.replace(/(['\\])\1/g, '$1'),
  )
  const comparedForm = own(COMPARED_FORMS, row.dataType)
  return {
    ...facts,
    name: row.name,
    kind,
    // Texts of any length compare with each other, but only under one collation.
    sqlType:
      kind === 'text' && row.dataType !== 'set'
        ? `text character set ${row.charset} collate ${row.collation}`
        : row.columnType,
    shownType: kind === 'text' && row.dataType !== 'set' ? 'text' : row.columnType,
    isArray: false,
    bits: BITS[row.dataType],
    span: row.dataType === 'time' ? 'time' : undefined,
    hasOwnOrder: comparedForm !== undefined,
    comparedForm,
    isPadded: row.dataType === 'char',
    isFlag: /^(tinyint|bit)\(1\)/.test(row.columnType),
    // A column that defaults to a zero date uses it for NULL.
    isNullable: row.isNullable === 'YES' || (isTime && /^'?0000-/.test(row.defaultValue ?? '')),
    hasDefault: (row.defaultValue ?? 'NULL') !== 'NULL' || row.extra.includes('auto_increment'),
    isGenerated: /(VIRTUAL|STORED|PERSISTENT) GENERATED/.test(row.extra),
    size: Number(kind === 'text' ? row.length : kind === 'decimal' && row.precision) || undefined,
    hasNoFraction: /^decimal\(\d+,0\)/.test(row.columnType),
    isUnsigned: /\bunsigned\b|^bit/.test(row.columnType),
    ignoresCase: kind === 'text' && row.collation?.endsWith('_ci'),
    countsTrailingSpaces: /_0900_|_nopad_/.test(row.collation ?? ''),
    foreignCharacter: kind === 'text' ? FOREIGN_CHARACTERS[row.charset ?? ''] : undefined,
    enumLabels: kind === 'enum' ? labels : undefined,
    setMembers: row.dataType === 'set' ? labels : undefined,
    looseCollation:
      (isInView && kind === 'text' && row.charset === 'utf8mb4' && row.collation) || undefined,
    isReadAsSeconds: kind === 'instant',
    isPackedVector: row.dataType === 'vector',
    isReadable: row.privileges.split(',').includes('select'),
    isCounted:
      row.extra.includes('auto_increment') ||
      // A view does not tell which of its numbers is.
      (isInView && (kind === 'integer' || kind === 'bigint')),
    specialValues: isTime ? ZERO_DATE : undefined,
    strayValues: STRAY_VALUES[kind],
    comment: row.comment || undefined,
  }
}
