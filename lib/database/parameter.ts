import { sql } from 'kysely'
import type { Bindings, Read, Sql } from '../api/sql.js'
import type { SpelledValue } from './dialect.js'
import type { KeyPart } from './parent-keys.js'

export const NO_INPUTS = { values: [], keys: [], entries: [] } as const

/** Stands in for a value while a statement is compiled, and finds it when the statement runs. */
export class Parameter {
  readonly read: Read<unknown>
  /** Set if the value is made of the parents' keys. */
  readonly keyPart: KeyPart | undefined

  constructor(read: Read<unknown>, keyPart?: KeyPart) {
    this.read = read
    this.keyPart = keyPart
  }
}

export function parameter(read: Read<unknown>, keyPart?: KeyPart): Sql {
  return sql.val(new Parameter(read, keyPart))
}

export function spelledSql([before, value, after]: SpelledValue): Sql {
  return joinedSql([before, after], [value])
}

/** Like the `sql` tag, for pieces that are made at run time. Only `values` may hold a user's text. */
export function joinedSql(texts: readonly string[], values: readonly unknown[]): Sql {
  return sql(texts as TemplateStringsArray, ...values)
}

export function bind(value: unknown, bindings: Bindings): unknown {
  return value instanceof Parameter ? (value.read(bindings) ?? null) : value
}
