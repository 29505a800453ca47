import type { SqlDialect, Violation } from '../api/sql-dialect.js'
import { WriteError } from '../api/write-error.js'

/** A violation that this library detects. As for the database's, `explainViolations` adds the record's path. */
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
