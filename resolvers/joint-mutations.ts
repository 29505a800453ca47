import { Kind, getArgumentValues, isNonNullType, type GraphQLResolveInfo } from 'graphql'
import { collectFields } from '../lib/internals/graphql.js'
import { awaitNewerModelToWrite } from '../lib/migrations/recovery.js'
import { RepositorySession } from '../lib/repository/session.js'
import type { Scope } from '../lib/runtime/scope.js'
import { remember } from '../lib/util/collections.js'
import type { Guard } from '../lib/write/hooks.js'
import { writeAtomically } from '../lib/write/violations.js'
import { authorize } from './authorize.js'
import { withLocalIds } from './local-ids.js'
import { write, type MutationCall } from './mutation.js'

// An error in a non-null mutation field sets all of `data` to null, so the client would never learn of the
// writes before it. Where such a field follows another, all fields share a transaction, which the error
// undoes.

type Outcome = PromiseSettledResult<unknown>

const outcomesByScope = new WeakMap<Scope, Promise<Map<string, Outcome>> | null>()

/** The field's value, if it is one of several that are written together. */
export function jointOutcome(scope: Scope, info: GraphQLResolveInfo): Promise<unknown> | undefined {
  const { selections } = info.operation.selectionSet
  if (selections.length === 1 && selections.every(({ kind }) => kind === Kind.FIELD))
    return undefined
  const outcomes = remember(outcomesByScope, scope.operation, () => {
    const calls = jointCalls(scope, info)
    return calls && writeTogether(calls, scope, info)
  })
  return outcomes?.then((all) => {
    const outcome = all.get(String(info.path.key))!
    if (outcome.status === 'rejected') throw outcome.reason
    return outcome.value
  })
}

/** Null if no shared transaction is needed, or if a field has a host's resolver, which cannot be run early. */
function jointCalls(scope: Scope, info: GraphQLResolveInfo): Map<string, MutationCall> | null {
  const { runtime } = scope
  const { schema, fragments, variableValues, parentType, operation } = info
  const shared = { schema, fragments, variableValues, parentType, operation }
  const { selectionSet } = operation
  const fields = collectFields(schema, fragments, variableValues, parentType, selectionSet)
  const calls = new Map<string, MutationCall>()
  for (const [key, fieldNodes] of fields) {
    const fieldName = fieldNodes[0].name.value
    const definition = parentType.getFields()[fieldName]
    if (!definition) continue
    const mutation = runtime.model.mutations.get(fieldName)
    if (!mutation || runtime.hasHostResolver(definition)) return null
    if (runtime.losses.fields.has(`${parentType.name}.${fieldName}`)) return null
    if (runtime.registries.resolvers.has(fieldName)) return null
    calls.set(key, {
      mutation,
      field: { ...shared, fieldName, fieldNodes, returnType: definition.type },
      // A getter, so that `writeTogether` catches an invalid argument as this field's own error.
      get args() {
        const given = getArgumentValues(definition, fieldNodes[0], variableValues)
        return withLocalIds(runtime, mutation, definition, given)
      },
    })
  }
  return [...calls.values()].slice(1).some(isRequired) ? calls : null
}

function isRequired({ field }: MutationCall): boolean {
  return isNonNullType(field.returnType)
}

async function writeTogether(
  asked: ReadonlyMap<string, MutationCall>,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<Map<string, Outcome>> {
  const session = new RepositorySession(scope.runtime, scope)
  const outcomes = new Map<string, Outcome>()
  const allowed: [key: string, call: MutationCall, guard: Guard][] = []
  let failedKey: string | undefined

  async function settle(
    key: string,
    call: MutationCall,
    step: () => Promise<unknown>,
  ): Promise<void> {
    const [outcome] = await Promise.allSettled([step()])
    outcomes.set(key, outcome)
    if (outcome.status === 'fulfilled' || !isRequired(call)) return
    failedKey = key
    throw outcome.reason
  }

  async function writeAll(): Promise<void> {
    // The transaction may be retried.
    failedKey = undefined
    for (const [key, call, guard] of allowed) {
      const { entity, action } = call.mutation
      await settle(key, call, () =>
        writeAtomically(session, entity, () => write(call, session, guard, scope), {
          isDelete: action === 'delete',
        }),
      )
    }
  }

  try {
    for (const [key, lazy] of asked) {
      await settle(key, lazy, async () => {
        const call = { ...lazy }
        allowed.push([key, call, await authorize(call, scope)])
        return null
      })
    }
    if (allowed[0]) await writeAtomically(session, allowed[0][1].mutation.entity, writeAll)
    scope.operation.committed = undefined
    for (const [key, { status }] of outcomes) if (status === 'fulfilled') scope.noteCommit(key)
  } catch (reason) {
    const isOutdated = await awaitNewerModelToWrite(reason, scope).then(
      () => true,
      () => false,
    )
    const newer = isOutdated && scope.under(scope.runtime.follower.latest)
    const calls = newer && jointCalls(newer, info)
    if (calls) return writeTogether(calls, newer, info)

    for (const [key, call] of asked) {
      // The fields before the failed one keep their outcomes, so that the error is reported at the failed
      // field's path. Their undone values never reach the client, since `data` becomes null.
      const outcome = outcomes.get(key)
      const passes =
        failedKey !== undefined &&
        outcome &&
        (outcome.status === 'rejected' || outcome.value !== null || !isRequired(call))
      if (!passes) outcomes.set(key, { status: 'rejected', reason })
    }
  }
  return outcomes
}
