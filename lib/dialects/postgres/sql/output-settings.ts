import { sql } from 'kysely'
import type { Column, ColumnKind } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import { own } from '../../../util/collections.js'

// The text of some types follows settings of the session. A host's pool, or one behind a pooler,
// has sessions that are not ours to change, so a statement sets them around each such value.

const DATES = { DateStyle: 'ISO' }
const FLOATS = { extra_float_digits: '1' }
const BYTES = { bytea_output: 'hex' }

const BY_TYPE: Record<string, Record<string, string>> = {
  date: DATES,
  timestamp: DATES,
  timestamptz: { ...DATES, TimeZone: 'UTC' },
  interval: { IntervalStyle: 'postgres' },
  float4: FLOATS,
  float8: FLOATS,
  bytea: BYTES,
}

interface ColumnType {
  readonly kind: ColumnKind
  readonly typeName: string
  readonly category: string
  readonly boundType: string | null
  readonly isArray: boolean
}

export function outputSettingsOf(
  { kind, typeName, category, boundType, isArray }: ColumnType,
  roundsFloats: boolean,
): Column['outputSettings'] {
  // Floats are common, and changing a setting keeps a statement from running in parallel.
  if (kind === 'float' || category === 'G') return roundsFloats ? FLOATS : undefined
  if (kind === 'binary') return isArray ? BYTES : undefined
  if (kind !== 'other') return undefined
  // Such as `regclass`, whose text is a name.
  if (category === 'N' && typeName.startsWith('reg')) return { quote_all_identifiers: 'off' }
  // A composite may hold any of them.
  return category === 'C'
    ? (Object.assign({}, ...Object.values(BY_TYPE)) as Record<string, string>)
    : own(BY_TYPE, boundType ?? typeName)
}

/** Evaluates `text` under the column's settings, and puts them back for the rest of the statement. */
export function underOutputSettings(
  text: Sql,
  { outputSettings }: Pick<Column, 'outputSettings'>,
): Sql {
  if (!outputSettings) return text
  const entries = Object.entries(outputSettings)
  const set = (name: string, value: Sql): Sql => sql`set_config(${sql.lit(name)}, ${value}, true)`
  const steps = [
    ...entries.map(([name, value]) => set(name, sql.lit(value))),
    text,
    ...entries.map(([name]) => set(name, sql.id('session', name))),
  ]
  const before = entries.map(([name]) => sql`current_setting(${sql.lit(name)}) as ${sql.id(name)}`)
  return sql`(select (array[${sql.join(steps)}])[${sql.lit(entries.length + 1)}] from (select ${sql.join(before)} offset 0) as session)`
}

/** A cast to text would write an `inet` with its netmask, unlike every client. */
export function asShownText(expression: Sql): Sql {
  return sql`(case when ${expression}::text is not null then concat(${expression}) end)`
}

/** A column's own text, also for the kinds that are read in another way. */
export function searchedText(expression: Sql, { kind, outputSettings }: Column): Sql {
  const byKind = { date: DATES, timestamp: DATES, instant: BY_TYPE.timestamptz, binary: BYTES }
  const text = kind === 'other' ? asShownText(expression) : sql`(${expression})::text`
  return underOutputSettings(text, {
    outputSettings: outputSettings ?? own(byKind, kind),
  })
}
