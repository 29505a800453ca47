import type { MappedTable } from '../api/catalog.js'
import type { Violation } from '../api/sql-dialect.js'
import type { Row } from '../api/values.js'
import { WriteError, type FieldError, type Path } from '../api/write-error.js'
import type { TableEntity } from '../model/model.js'
import { LostRace } from '../run/transaction.js'
import { violationIn } from './own-violation.js'
import { pathsFor } from './record-input.js'
import type { Session } from './session.js'
import { UnfitValue, nameUnfitFields } from './unfit-values.js'

export const MESSAGES: Record<Violation['kind'], string> = {
  unique: 'Is already taken',
  reference: 'Refers to a row that does not exist',
  referenced: 'Other rows still refer to this one',
  required: 'Is required',
  check: 'Is not allowed by the database',
  value: 'Does not fit its column',
  trigger: 'Is refused by the database',
  policy: 'Is not allowed by a policy of the database',
}

/** Tells where in the input a column, or the whole row, came from. */
export type PathOf = (column?: string) => Path

/** An error at a column's field. If it has no field, the column is named in the log, but not to the client. */
export function fieldError(
  session: Session,
  pathOf: PathOf,
  message: string,
  column?: string,
): FieldError {
  const path = pathOf(column)
  if (column === undefined || path.length > pathOf().length) return { path, message }
  session.scope.log.warn(`A write fails on the column "${column}": ${message}`)
  return {
    path,
    message: `A value that it has no field for ${message.charAt(0).toLowerCase()}${message.slice(1)}`,
  }
}

/** The write that a constraint violation is blamed on. */
export interface Culprit {
  readonly table: MappedTable
  readonly pathOf: PathOf
  /** The stored values of the one row that is written, by column. */
  readonly values?: Readonly<Row>
  readonly isDelete?: boolean
  /**
   * For an insert: the columns of the lookup that found no row. A unique violation on them means that
   * a concurrent write has inserted the row since, so the transaction is worth retrying.
   */
  readonly soughtBy?: readonly string[]
}

/** Turns a broken constraint into an error with a path to each of its fields. */
export async function explainViolations<T>(
  session: Session,
  culprit: Culprit,
  action: () => Promise<T>,
): Promise<T> {
  try {
    return await action()
  } catch (error) {
    const violation = violationIn(error, session.runtime.database.dialect)
    throw violation && mayBeFaultOf(culprit, violation)
      ? explain(session, violation, culprit)
      : error
  }
}

function mayBeFaultOf({ table, values = {} }: Culprit, { onlyForTypes }: Violation): boolean {
  return (
    !onlyForTypes ||
    Object.keys(values).some((name) => onlyForTypes.test(table.columns.get(name)?.sqlType ?? ''))
  )
}

function explain(
  session: Session,
  violation: Violation,
  { table, pathOf, values, isDelete, soughtBy }: Culprit,
): WriteError {
  const kind = isDelete && violation.kind === 'reference' ? 'referenced' : violation.kind
  const columns = isDelete ? [] : columnsOf(violation, table)
  const named = columns.filter((name) => pathOf(name).length > pathOf().length)
  const culprits = named.length > 0 ? named : [kind === 'required' ? columns[0] : undefined]
  const errors = culprits.map((name) =>
    fieldError(session, pathOf, violation.message ?? MESSAGES[kind], name),
  )
  if (kind === 'unique' && soughtBy && columns.every((name) => soughtBy.includes(name)))
    return new LostRace('VALIDATION_FAILED', errors)
  const isNamed = columns.some((name) => table.columns.has(name))
  if (values && !isNamed && isAboutValue(violation, table)) {
    const errorAt = (column: string, found: Violation): FieldError | undefined =>
      isAboutValue(found, table)
        ? fieldError(session, pathOf, MESSAGES[found.kind], column)
        : undefined
    return new UnfitValue(errors, { session, table, values, errorAt })
  }
  return new WriteError(kind === 'policy' ? 'FORBIDDEN' : 'VALIDATION_FAILED', errors)
}

/** A check that the table does not have may be that of a column's domain. */
function isAboutValue({ kind, constraint }: Violation, { checks = [] }: MappedTable): boolean {
  return kind === 'value' || (kind === 'check' && !checks.some(({ name }) => name === constraint))
}

function columnsOf({ constraint = '', column }: Violation, table: MappedTable): string[] {
  if (column) return [column]
  const declared = [...(table.partialIndexes ?? []), ...table.indexes, ...table.foreignKeys].find(
    ({ name }) => name === constraint,
  )
  if (declared) return declared.columns.flatMap((name) => name ?? [])
  // A check of several columns is the fault of the whole record.
  const check = table.checks?.find(({ name }) => name === constraint)
  if (check?.columns.length === 1) return [...check.columns]
  // The catalog lacks the CHECKs of a partition or of a view's table, but their default names have the column.
  return [...table.columns.keys()].filter(
    (name) => constraint === name || constraint.endsWith(`_${name}_check`),
  )
}

/** Runs `work` in a transaction, and also explains violations of deferred constraints, raised at the commit. */
export function writeAtomically<T>(
  session: Session,
  entity: TableEntity,
  work: () => Promise<T>,
  { retries = true, isDelete = false } = {},
): Promise<T> {
  const culprit = { table: entity.table, pathOf: pathsFor(entity, []), isDelete }
  return explainViolations(session, culprit, () => session.atomically(work, { retries })).catch(
    nameUnfitFields,
  )
}
