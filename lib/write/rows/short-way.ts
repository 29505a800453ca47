// The short way to write one row in a transaction: the write and the read of its result leave at once, and the
// COMMIT follows. The answers are held against what the full save would have done. In any doubt the transaction is
// rolled back and the full save takes over. That is also what explains a failure.

import type { TableBehavior } from '../../api/behavior.js'
import type { MappedTable } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { wasLeftUnanswered } from '../../database/database-error.js'
import { isRefusal } from '../../limits/limit-error.js'
import type { TableEntity } from '../../model/model.js'
import { Convoy, ConvoyError } from '../../run/convoy.js'
import { currentUnit } from '../../run/transaction.js'
import type { Scope } from '../../runtime/scope.js'
import { Hooks } from '../hooks.js'
import { marshal } from '../record-input.js'
import type { Session } from '../session.js'
import { writeAtomically } from '../violations.js'
import { branchesOf } from './branch-references.js'
import { needsReferenceCheck } from './check-references.js'
import { namesOf } from './find-rows.js'
import { hidingKeysOf } from './foreign-keys.js'
import { rejectMissing, validateValues } from './validate-row.js'

type Write = 'insert' | 'update' | 'delete'

const IN_NO_WRITE = [
  'aroundUpdateAll',
  'locksParts',
  'stampedColumns',
  'finders',
  'methods',
  'properties',
] as const

/** The members of a behavior that the short way can do without. Any other needs the full save. */
const HARMLESS: Record<Write, readonly (keyof TableBehavior)[]> = {
  // Its result is not found by a query, so no hook for finds would see it.
  insert: [...IN_NO_WRITE, 'beforeValidate', 'beforeDelete', 'afterDelete'],
  update: [
    ...IN_NO_WRITE,
    'beforeValidate',
    'beforeDelete',
    'afterDelete',
    'beforeFind',
    'afterFind',
  ],
  delete: [
    ...IN_NO_WRITE,
    'beforeMarshal',
    'beforeValidate',
    'beforeSave',
    'afterSave',
    'beforeFind',
    'afterFind',
  ],
}

/** Undoes the short way. Made once, since an error's stack trace costs time. */
const IN_DOUBT = new Error('The full save must decide')

/** Whether no rule and no hook needs to see the row, and the write can be undone. */
export function hasShortWay(session: Session, entity: TableEntity, write: Write): boolean {
  const { table, typeTests } = entity
  const validates = ({ beforeValidate, stampedColumns }: TableBehavior): boolean =>
    !!beforeValidate && !stampedColumns
  return (
    !(session.caller.visitor ?? currentUnit(session.runtime.database)) &&
    !(table.isView || table.watchesStatements || typeTests.length > 0) &&
    table.canUndo !== false &&
    session.hasOnly(table, HARMLESS[write]) &&
    (write === 'delete' || !session.behaviorsOf(table).some(validates))
  )
}

/** The columns that behaviors fill in an insert, or in an update that changes another. */
export function stampedIn(session: Session, table: MappedTable): string[] {
  return session.behaviorsOf(table).flatMap(({ stampedColumns = [] }) => stampedColumns)
}

/** The stored values to write, with the stamps, if all are valid and none must be looked up first. */
export async function plainValues(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  write: Exclude<Write, 'delete'>,
): Promise<Row | undefined> {
  const { table, relations } = entity
  if (Object.keys(data).some((name) => relations.has(name))) return undefined
  const hooks = new Hooks(session)
  const values = marshal(entity, data, [], hooks.errors)
  const isNew = write === 'insert'
  if (!isNew) for (const { name } of table.key) delete values[name]

  const stamped = stampedIn(session, table)
  const lookedUp = [
    ...hidingKeysOf(session, table).flatMap(({ key }) => key.columns),
    ...branchesOf(session, table).flatMap(({ reference }) => namesOf(reference.columns)),
  ]
  const isPlain = (name: string): boolean =>
    !stamped.includes(name) &&
    !lookedUp.includes(name) &&
    !needsReferenceCheck(session, table, name)
  const names = Object.keys(values)
  if (names.length === 0 || !names.every(isPlain)) return undefined

  const pathOf = (): [] => []
  if (stamped.length > 0) {
    const event = hooks.eventFor(session.storeOf(entity), pathOf)
    await hooks.run('beforeValidate', {
      ...event,
      action: 'save',
      isNew,
      values,
      previous: undefined,
    })
  }
  validateValues(table, values, hooks.rejectAt(pathOf))
  if (isNew) rejectMissing(table, values, hooks.rejectAt(pathOf))
  return hooks.errors.length === 0 ? values : undefined
}

/** Runs `work` in a transaction whose first statements leave together. It is undone if `work` gives undefined. */
export async function tryShortWay<T>(
  session: Session,
  entity: TableEntity,
  write: Write,
  scope: Scope,
  work: (inside: Scope) => Promise<T | undefined>,
): Promise<T | undefined> {
  async function inTransaction(): Promise<T> {
    const inside = scope.within(session.db)
    Convoy.start(inside)
    const outcome = await work(inside)
    if (outcome === undefined) throw IN_DOUBT
    return outcome
  }
  const refund = scope.budget.mark()
  try {
    return await writeAtomically(session, entity, inTransaction, { isDelete: write === 'delete' })
  } catch (error) {
    if (error instanceof ConvoyError) {
      const { cause } = error
      if (isRefusal(cause) || wasLeftUnanswered(cause, scope.runtime.database.dialect)) throw cause
    } else if (error !== IN_DOUBT) throw error
    // The full save reads the result again.
    refund()
    return undefined
  }
}
