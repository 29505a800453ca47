import type { GraphQLFieldResolver, GraphQLResolveInfo } from 'graphql'
import type { Resolver } from '../lib/api/context.js'
import { fetchRoot } from '../lib/fetch/fetch.js'
import { awaitNewerModel, awaitNewerModelToWrite } from '../lib/migrations/recovery.js'
import type { FieldDefinition } from '../lib/model/model.js'
import { emptyValueOf } from '../lib/model/shape.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { scopeOf, type Scope } from '../lib/runtime/scope.js'
import { takeFetched } from './handover.js'
import { jointOutcome } from './joint-mutations.js'
import { allowLateCount } from './late-count.js'
import { withLocalIds } from './local-ids.js'
import { mutate } from './mutation.js'
import { fetchNodes } from './node.js'
import { reportError, reportFetchError } from './report-error.js'
import { retrying } from './retrying.js'
import { SuppliedRows } from './supplied-rows.js'

export type FieldResolver = GraphQLFieldResolver<unknown, unknown, Arguments>

/** A custom resolver if there is one, else the mapped table, else null. */
export function rootResolver(runtime: Runtime, field: FieldDefinition): FieldResolver {
  const resolve: FieldResolver = async (root, args, context, info) => {
    const fetched = takeFetched(info)
    const checking = runtime.follower.noteUse()
    if (checking) await scopeOf(runtime, context, info).deadline.race(checking)
    const scope = fetched?.scope ?? scopeOf(runtime, context, info)
    const custom = runtime.registries.resolvers.get(field.name)
    if (custom) return resolveCustom(custom, args, scope, info)
    try {
      return await (fetched ? fetched.value : fetchMapped(field, args, scope, info))
    } catch (error) {
      return retrying(scope, info, () => resolve(root, args, context, info))(error)
    }
  }
  return resolve
}

async function fetchMapped(
  field: FieldDefinition,
  args: Arguments,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const { model, plans } = scope.runtime
  const nodes = model.nodeFields.get(field.name)
  if (nodes) return fetchNodes(nodes, args, scope, info)
  const collection = model.roots.get(field.name)
  if (collection === undefined) return null
  if (collection === null) {
    assertNotLost(scope, info)
    return emptyValueOf(field.type)
  }
  const plan = plans.get(collection, info)
  return allowLateCount(plan, await fetchRoot(plan, args, scope), info, args)
}

/** Runs a custom resolver or the mapped action. With neither it throws, since null would look like a success. */
export function mutationResolver(runtime: Runtime, field: FieldDefinition): FieldResolver {
  const resolve: FieldResolver = async (root, args, context, info) => {
    const checking = runtime.follower.noteUse()
    if (checking) await scopeOf(runtime, context, info).deadline.race(checking)
    const scope = scopeOf(runtime, context, info)
    const { operation } = scope
    const custom = runtime.registries.resolvers.get(field.name)
    operation.writingFor = String(info.path.key)
    let joint: Promise<unknown> | undefined
    try {
      if (custom) return await resolveCustom(custom, args, scope.inLanguageOf(args), info)
      joint = jointOutcome(scope, info)
      return await (joint ?? mutateMapped(field, args, scope, info))
    } catch (error) {
      if (custom) throw error
      // Fields that are written together have been repeated together.
      const mayRepeat = !joint && !operation.committed?.has(String(info.path.key))
      if (!mayRepeat) throw reportFetchError(error, scope, info)
      const again = (): unknown => resolve(root, args, context, info)
      return await retrying(scope, info, again, awaitNewerModelToWrite)(error)
    } finally {
      // After a TIMEOUT the host's resolver may still run. Keeping the key keeps its writes under the expired
      // deadline, so that they cannot commit.
      if (scope.deadline.remainingMs > 0) operation.writingFor = undefined
    }
  }
  return resolve
}

function mutateMapped(
  field: FieldDefinition,
  args: Arguments,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const mutation = scope.runtime.model.mutations.get(field.name)
  assertNotLost(scope, info)
  if (!mutation) {
    throw new Error(
      `The mutation "${field.name}" has not run: its mapping is missing or has a mistake, which the start-up log names`,
    )
  }
  const localArgs = withLocalIds(scope.runtime, mutation, field, args)
  return mutate({ mutation, args: localArgs, field: info }, scope)
}

function assertNotLost({ runtime }: Scope, { parentType, fieldName }: GraphQLResolveInfo): void {
  const { fields } = runtime.losses
  const error = fields.size > 0 && fields.get(`${parentType.name}.${fieldName}`)
  if (error) throw error
}

async function resolveCustom(
  custom: Resolver,
  args: Arguments,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const report = (error: unknown): Error => reportError(error, scope, info)
  try {
    const value: unknown = await scope.deadline.race(
      Promise.resolve(custom(args, scope.context, info)),
    )
    return await new SuppliedRows(scope, info, report).adopt(value)
  } catch (error) {
    // The host's code is never repeated. But if a migration was the cause, the next request is spared.
    await awaitNewerModel(error, scope).catch(() => {})
    throw report(error)
  }
}
