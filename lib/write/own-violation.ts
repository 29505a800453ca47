import type { SqlDialect, Violation } from '../api/sql-dialect.js'
import { WriteError } from '../api/write-error.js'

/** A refusal of ours that, like the database's, knows the column but not the record that it came from. */
export class OwnViolation extends WriteError {
  readonly violation: Violation

  constructor(violation: Violation & { readonly message: string }) {
    const { column, message } = violation
    super('VALIDATION_FAILED', [{ path: column === undefined ? [] : [column], message }])
    this.violation = violation
  }
}

export function violationIn(error: unknown, dialect: SqlDialect): Violation | undefined {
  return error instanceof OwnViolation ? error.violation : dialect.violationOf(error)
}
