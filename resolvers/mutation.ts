import { inputError } from '../lib/api/errors.js'
import { POSITIONS, type TreePosition } from '../lib/api/tree.js'
import type { Row } from '../lib/api/values.js'
import { invalid } from '../lib/api/write-error.js'
import { fetchRoot } from '../lib/fetch/fetch.js'
import type { Mutation, TableEntity } from '../lib/model/model.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { AskedField } from '../lib/plan/plan-cache.js'
import { createRepository } from '../lib/repository/repository.js'
import { RepositorySession } from '../lib/repository/session.js'
import type { Scope } from '../lib/runtime/scope.js'
import { matchName } from '../lib/values/column-view.js'
import type { Guard } from '../lib/write/hooks.js'
import { keyData, keyIn, keyOfRow } from '../lib/write/record-input.js'
import { saveRecords } from '../lib/write/records/record-saver.js'
import { insertWithRelations } from '../lib/write/rows/insert-with-relations.js'
import { searchFor } from '../lib/write/rows/record-search.js'
import { deleteRows } from '../lib/write/rows/row-deleter.js'
import { deleteAlone, updateAlone } from '../lib/write/rows/single-change.js'
import { canInsertAlone, insertAlone } from '../lib/write/rows/single-insert.js'
import type { Session } from '../lib/write/session.js'
import { writeAtomically } from '../lib/write/violations.js'
import { authorize } from './authorize.js'
import {
  assertPresentable,
  hasOnlyColumnsAndRelations,
  infallibleFields,
} from './mutation-result.js'

/** A field of `mutationMapping`, as a query asks for it. */
export interface MutationCall {
  readonly mutation: Mutation
  readonly args: Arguments
  readonly field: AskedField
}

/** Runs a mapped field. Its result is read before the commit, so that an error there undoes the write. */
export async function mutate(call: MutationCall, scope: Scope): Promise<unknown> {
  const { action, entity } = call.mutation
  const session = new RepositorySession(scope.runtime, scope)
  const guard = await authorize(call, scope)

  const input = call.args.input as Row
  const isInsert =
    (action === 'create' || action === 'save') &&
    !searchFor(entity, input, { data: input, path: [] }, { action })
  const value = await (isInsert ? plainInsert : plainChange)(call, session, scope)
  if (value !== undefined) return value
  return writeAtomically(session, entity, () => write(call, session, guard, scope), {
    isDelete: action === 'delete',
  })
}

/** Undefined if the full save is needed. */
async function plainInsert(call: MutationCall, session: Session, scope: Scope): Promise<unknown> {
  const { entity, result } = call.mutation
  const input = call.args.input as Row
  const plan = result && scope.runtime.plans.get(result, call.field)
  const fields =
    canInsertAlone(session, entity, input) && (plan ? infallibleFields(plan, input, scope) : [])
  if (fields) {
    const record = await insertAlone(session, entity, input, fields, scope)
    return record && (plan ? record : true)
  }
  if (plan?.selection.entity !== entity || !hasOnlyColumnsAndRelations(plan.selection))
    return undefined
  const check = (record: Row): void => assertPresentable(plan, record, scope.schema)
  return insertWithRelations(session, plan, input, check, scope.inLanguageOf(call.args))
}

/** An update or a delete. Undefined if the full save is needed. */
async function plainChange(call: MutationCall, session: Session, scope: Scope): Promise<unknown> {
  const { mutation, args } = call
  const { action, conflict, entity, result } = mutation
  if (action === 'delete') return deleteAlone(session, entity, args, scope)
  if (conflict || (action !== 'update' && action !== 'save')) return undefined
  const read = async (key: Row, inside: Scope): Promise<unknown> =>
    (await readResult(call, keyOfRow(entity, key), inside)) ?? undefined
  return updateAlone(
    session,
    entity,
    args.input as Row,
    read,
    result ? scope.inLanguageOf(args) : scope,
  )
}

/** Does the field's write and returns its value. Call it inside a transaction. */
export async function write(
  call: MutationCall,
  session: Session,
  guard: Guard,
  scope: Scope,
): Promise<unknown> {
  const { mutation, args } = call
  const { action, conflict, entity, result } = mutation
  if (action === 'delete')
    return (await deleteRows(session, entity, [keyIn(entity, args, [])!], { guard })) > 0

  let key: Row
  if (action === 'move') {
    key = keyData(entity, args)
    await move(entity, args, scope)
  } else {
    const options = { action, conflict, wanted: result && entity.table.key }
    const inputs = [{ data: args.input, path: [] }]
    const [row] = await saveRecords(session, entity, inputs, options, guard)
    key = keyOfRow(entity, row!)
  }
  return result ? readResult(call, key, scope.inLanguageOf(args).within(session.db)) : true
}

async function readResult(
  { mutation: { result }, field }: MutationCall,
  key: Row,
  scope: Scope,
): Promise<unknown> {
  if (!result) return true
  const plan = scope.runtime.plans.get(result, field)
  const record = await fetchRoot(plan, key, scope)
  assertPresentable(plan, record, scope.schema)
  return record
}

async function move(entity: TableEntity, args: Arguments, scope: Scope): Promise<void> {
  const given = typeof args.position === 'string' ? args.position : 'lastChild'
  const position = matchName(given, POSITIONS)
  if (!position) throw inputError(`The position must be one of ${POSITIONS.join(', ')}`)
  if (args.target === undefined)
    throw invalid('Must be set. For the top level, pass null', ['target'])
  const { tree, keyFields } = createRepository(scope.runtime, entity.type.name, scope)
  if (!tree) throw new Error(`${entity.type.name} has no tree behavior`)
  await tree.move(args[keyFields[0]!], args.target, position as TreePosition)
}
