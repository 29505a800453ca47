import type { GraphQLResolveInfo } from 'graphql'
import { awaitNewerModel } from '../lib/migrations/recovery.js'
import type { Scope } from '../lib/runtime/scope.js'
import { reportFetchError } from './report-error.js'

/** A handler for a failed field. It resolves the field `again` if a migration was the cause, and else reports it. */
export function retrying(
  scope: Scope,
  info: GraphQLResolveInfo,
  again: () => unknown,
  awaitModel = awaitNewerModel,
): (error: unknown) => Promise<unknown> {
  return (error) =>
    awaitModel(error, scope).then(again, () => {
      throw scope.budget.addFailure(reportFetchError(error, scope, info), info)
    })
}
