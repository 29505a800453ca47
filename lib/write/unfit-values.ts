// Only the database can judge an interval, a geometry or a domain's value, and its error often does not say which
// column it is about. So after such a failure it is asked about each value of the row alone.

import { isExpression, type QueryResult } from 'kysely'
import type { Column, MappedTable } from '../api/catalog.js'
import type { Violation } from '../api/sql-dialect.js'
import type { Sql } from '../api/sql.js'
import type { Row, StoredValue } from '../api/values.js'
import { WriteError, type FieldError } from '../api/write-error.js'
import { STORES_VALUES } from '../database/dialect.js'
import { currentUnit } from '../run/transaction.js'
import { tableSql } from '../sql/pieces.js'
import type { Session } from './session.js'

/** The database has refused one of a row's values. Its errors end at the record, until the value is found. */
export class UnfitValue extends WriteError {
  readonly #row: RefusedRow

  constructor(errors: readonly FieldError[], row: RefusedRow) {
    super('VALIDATION_FAILED', errors)
    this.#row = row
  }

  /** The same error with a path to each field whose value the database refuses. */
  async withFields(): Promise<WriteError> {
    const { session, table, values, errorAt } = this.#row
    const errors: FieldError[] = []
    for (const [name, value] of Object.entries(values)) {
      const column = table.columns.get(name)!
      if (value === null || isExpression(value) || isJudgedByUs(column)) continue
      const { dialect } = session.runtime.database
      const trial = dialect.tryValue?.(tableSql(table), column, value as StoredValue)
      const violation = trial && (await violationOf(trial, this.#row))
      const error = violation && errorAt(name, violation)
      if (error) errors.push(error)
    }
    return new WriteError(this.code, errors.length > 0 ? errors : this.errors)
  }
}

interface RefusedRow {
  readonly session: Session
  readonly table: MappedTable
  /** Stored values, by column. */
  readonly values: Readonly<Row>
  /** Undefined unless the violation is the value's fault. */
  readonly errorAt: (column: string, violation: Violation) => FieldError | undefined
}

/** For `catch`, once the write has been rolled back: until then PostgreSQL refuses every statement. */
export async function nameUnfitFields(error: unknown): Promise<never> {
  throw error instanceof UnfitValue ? await error.withFields() : error
}

const JUDGED_BY_US: readonly Column['kind'][] = ['integer', 'bigint', 'boolean', 'uuid']

function isJudgedByUs({ kind, isDomain, isArray }: Column): boolean {
  return JUDGED_BY_US.includes(kind) && !isDomain && !isArray
}

async function violationOf(
  trial: Sql,
  { session, table }: RefusedRow,
): Promise<Violation | undefined> {
  const { database } = session.runtime
  const send = (): Promise<QueryResult<Row>> =>
    session.storeOf({ table }).execute(trial, STORES_VALUES)
  try {
    // In a savepoint, so that a transaction around the write can go on.
    const { rows } = await (currentUnit(database) ? session.atomically(send) : send())
    return rows[0]?.refused ? { kind: 'value' } : undefined
  } catch (error) {
    return database.dialect.violationOf(error)
  }
}
