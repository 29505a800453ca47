import { sql } from 'kysely'
import type { Column } from '../../database/catalog.js'
import { codeOf } from '../../errors.js'
import type { Value } from '../../values/column-view.js'
import type { StoredValue } from '../../values/store.js'
import type { SqlDialect, Violation } from '../dialect.js'
import type { Sql } from '../parameter.js'

const VIOLATIONS: Record<string, Violation['kind']> = {
  23505: 'unique',
  23503: 'reference',
  23001: 'referenced',
  23502: 'required',
  23514: 'check',
  '23P01': 'check',
}

export const writing: Pick<SqlDialect, 'write' | 'updateRows' | 'lock' | 'violationOf'> = {
  write: (column, value) => fromText(sql`${toText(column, value)}::text`, column),

  updateRows(table, key, columns, rows) {
    const all = [key, ...columns]
    const json = JSON.stringify(
      rows.map((row) => row.map((value, index) => toText(all[index]!, value))),
    )
    const value = (index: number): Sql => fromText(sql`(given ->> ${sql.lit(index)})`, all[index]!)
    const assignments = columns.map(({ name }, index) => sql`${sql.id(name)} = ${value(index + 1)}`)
    return sql`update ${table} as target set ${sql.join(assignments)} from jsonb_array_elements(${json}::text::jsonb) as given where ${sql.id('target', key.name)} = ${value(0)}`
  },

  lock: (name) => sql`select 1 as locked from pg_advisory_xact_lock(hashtextextended(${name}, 0))`,

  violationOf(error) {
    const code = codeOf(error) ?? ''
    const { constraint, column } = (error ?? {}) as Partial<Violation>
    const kind = VIOLATIONS[code] ?? (/^22...$/.test(code) ? 'value' : undefined)
    return kind && { kind, constraint, column }
  },
}

function fromText(text: Sql, { sqlType, isArray }: Column): Sql {
  return sql`${text}::${sql.raw(sqlType + (isArray ? '[]' : ''))}`
}

function toText(column: Column, value: StoredValue): string | null {
  if (value === null) return null
  if (typeof value === 'object') return toLiteral(value.map((item) => toText(column, item)))
  return column.kind === 'binary'
    ? `\\x${Buffer.from(String(value), 'base64').toString('hex')}`
    : String(value)
}

/** Written here, because drivers differ in which kinds of array they can send. */
export function toLiteral(values: readonly (Value | null)[]): string {
  return `{${values.map((value) => (value === null ? 'NULL' : `"${String(value).replace(/["\\]/g, '\\$&')}"`)).join()}}`
}
