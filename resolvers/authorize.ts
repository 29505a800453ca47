import type { Effect } from '../lib/api/context.js'
import { clientError } from '../lib/api/errors.js'
import { invalid } from '../lib/api/write-error.js'
import { keyFieldsOf } from '../lib/model/key-fields.js'
import { RepositorySession } from '../lib/repository/session.js'
import type { Scope } from '../lib/runtime/scope.js'
import { remember } from '../lib/util/collections.js'
import { isObject, isPromise } from '../lib/util/type-guards.js'
import type { Guard, Question } from '../lib/write/hooks.js'
import { recordsBelow } from '../lib/write/nested-records.js'
import { isOnlyKey, keyData } from '../lib/write/record-input.js'
import {
  isFoundUnderParent,
  rowsOfRecords,
  type SoughtRecord,
} from '../lib/write/records/existing-rows.js'
import { nestedAction } from '../lib/write/records/record-saver.js'
import { hasOnly, withConflict } from '../lib/write/rows/record-search.js'
import { refuseUnsetKeys, refuseUntypedRecords } from './mutation-input.js'
import type { MutationCall } from './mutation.js'

/** A record of a mutation's input. */
interface Asked extends SoughtRecord {
  /** Whether its key includes the foreign key to its parent, which may not be known before the write. */
  readonly inheritsKey?: boolean
}

/**
 * Checks the input, and calls the host's `authorize` for each record in it. This runs before the write takes a
 * connection from the pool, since the host's function may need one too.
 */
export async function authorize(
  { mutation, args, field }: MutationCall,
  scope: Scope,
): Promise<Guard> {
  const { action, entity, conflict } = mutation
  const guard = guardFor(scope)
  if (action === 'delete' || action === 'move') {
    const input = action === 'delete' ? keyData(entity, args) : args
    await guard({ type: entity.type.name, action, effect: action, input })
    return guard
  }

  const input = args.input
  if (!isObject(input)) throw invalid('Must be an object')
  const records: Asked[] = [
    withConflict(entity, { entity, data: input, path: [], options: { action } }, conflict),
  ]
  scope.budget.addRecord()
  for (const [{ target, storage, saving }, nested] of recordsBelow(entity, input)) {
    scope.budget.addRecord()
    const options = { action: nestedAction(target, nested, action), isNested: true }
    const inheritsKey =
      saving!.as === 'foreignKey' &&
      storage.targetColumns.some((column) => target.table.key.includes(column))
    records.push({ ...nested, entity: target, options, inheritsKey })
  }
  const written = field.fieldNodes[0]!.arguments?.find(({ name }) => name.value === 'input')
  refuseUnsetKeys(entity, written?.value, field.variableValues, [])
  const definition = field.parentType.getFields()[field.fieldName]!
  const { type } = definition.args.find((argument) => argument.name === 'input')!
  refuseUntypedRecords(entity, type, input)

  // Like a filter, the record that comes back or is linked would tell which row has a guarded field's value.
  const { fieldGuards, deadline } = scope
  for (const record of fieldGuards ? records : []) {
    const isShown = record.options.isNested || mutation.result
    for (const sought of (isShown && record.conflict?.fields) || [])
      await deadline.race(fieldGuards!.assertMayUse(record.entity, sought, 'upsert'))
  }

  // Only a lookup tells whether these records are new. That of a child may need its parent's key.
  const unsure = records.filter(({ entity, data, options, conflict }) =>
    conflict
      ? !isFoundUnderParent({ conflict })
      : action === 'upsert' && !(options.isNested && isOnlyKey(entity, data)),
  )
  const existing =
    unsure.length > 0 && scope.runtime.authorize
      ? await rowsOfRecords(new RepositorySession(scope.runtime, scope), unsure)
      : undefined
  for (const record of records) {
    const { entity, data, source = data, options } = record
    const effect = likelyEffect(record, existing?.has(record) ?? false)
    const asked = options.isNested ? nestedAction(entity, record, action, effect) : action
    const asking = guard({ type: entity.type.name, action: asked, effect, input: data }, source)
    // A refusal of a mere guess is ignored. The write asks again once it knows whether the row exists, and gets
    // this cached answer if the guess was right.
    const isGuess =
      isFoundUnderParent(record) ||
      (record.inheritsKey && effect === 'create' && asked !== 'create')
    await (isGuess ? asking?.catch(() => {}) : asking)
  }
  return guard
}

function likelyEffect({ entity, data, conflict, options }: Asked, exists: boolean): Effect {
  const { action, isNested } = options
  if (conflict && !exists) return 'create'
  if (conflict) return isNested && hasOnly(conflict, data) ? 'link' : 'update'
  if (isNested && isOnlyKey(entity, data)) return 'link'
  if (exists) return 'update'
  const keyFields = keyFieldsOf(entity)
  const hasKey = keyFields.length > 0 && keyFields.every(({ name }) => name in data)
  return action === 'update' || (action === 'save' && hasKey) ? 'update' : 'create'
}

/** By record: true once it is allowed, and else the pending or rejected answer. */
type Answers = Map<unknown, true | Promise<void>>

/** Asks the host once for each record and question. Without `authorize`, only access rules allow writes. */
function guardFor({ runtime, request, deadline }: Scope): Guard {
  if (runtime.access.hasRules && !runtime.authorize) return () => undefined
  const answers = new Map<string, Answers>()

  async function ask(question: Question): Promise<void> {
    deadline.assertNotPassed()
    const answer = runtime.authorize?.({ request, ...question })
    if ((isPromise(answer) ? await deadline.race(answer) : answer) !== true)
      throw clientError('FORBIDDEN', `You may not ${question.action} ${question.type}`)
  }

  return (question, source = question.input) => {
    const { type, action, effect } = question
    const bySource = remember(answers, `${action} ${effect} ${type}`, (): Answers => new Map())
    const answer = remember(bySource, source, () =>
      ask(question).then(() => void bySource.set(source, true)),
    )
    return answer === true ? undefined : answer
  }
}
