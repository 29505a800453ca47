import type { Column, ColumnKind } from '../../api/catalog.js'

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

/** From -838 to 838 hours. In a comparison, the server may take any other text for midnight. */
const TIME = /^-?([0-7]?\d?\d|8[0-2]\d|83[0-8])(:[0-5]?\d){1,2}(\.\d{1,6})?$/

/** For other character sets, the server's refusal becomes an input error. */
const FOREIGN_CHARACTERS: Record<string, RegExp> = {
  utf8: /[\u{10000}-\u{10ffff}]/u,
  utf8mb3: /[\u{10000}-\u{10ffff}]/u,
  latin1: /[^\p{ASCII}\u00a0-\u00ff€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]/u,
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

export function toColumn(row: ColumnRow, { isJson, isInView, ...facts }: ColumnFacts): Column {
  const kind = isJson
    ? 'json'
    : (KINDS.find(([pattern]) => pattern.test(row.dataType))?.[1] ?? 'other')
  const isTime = kind === 'date' || kind === 'timestamp' || kind === 'instant'
  const labels = [...row.columnType.matchAll(/'((?:[^']|'')*)'/g)].map(([, label = '']) =>
    label.replace(/(['\\])\1/g, '$1'),
  )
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
    comparedForm: row.dataType === 'time' ? TIME : undefined,
    isPadded: row.dataType === 'char',
    isFlag: /^(tinyint|bit)\(1\)/.test(row.columnType),
    // A column that defaults to a zero date uses it for NULL.
    isNullable: row.isNullable === 'YES' || (isTime && /^'?0000-/.test(row.defaultValue ?? '')),
    hasDefault: (row.defaultValue ?? 'NULL') !== 'NULL' || row.extra.includes('auto_increment'),
    isGenerated: /(VIRTUAL|STORED|PERSISTENT) GENERATED/.test(row.extra),
    size: Number(kind === 'text' ? row.length : kind === 'decimal' && row.precision) || undefined,
    isUnsigned: /\bunsigned\b/.test(row.columnType),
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
    comment: row.comment || undefined,
  }
}
