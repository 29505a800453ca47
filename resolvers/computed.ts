import type { GraphQLObjectType, GraphQLResolveInfo } from 'graphql'
import type { Row } from '../lib/api/values.js'
import { awaitNewerModel } from '../lib/migrations/recovery.js'
import type { FieldDefinition } from '../lib/model/model.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { ComputedField } from '../lib/runtime/resolver-registry.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { scopeOf, type Scope } from '../lib/runtime/scope.js'
import { own } from '../lib/util/collections.js'
import { isPromise } from '../lib/util/type-guards.js'
import { replayable } from './handover.js'
import { withLimits } from './host-resolver.js'
import { Needs, withAllColumns } from './needs.js'
import { reportError, reportFetchError } from './report-error.js'
import type { FieldResolver } from './root.js'
import { withTransformer } from './transform.js'

/** The field resolver for what the host has registered as `Type.field`. */
export function computedResolver(
  runtime: Runtime,
  type: GraphQLObjectType,
  field: FieldDefinition,
  { compute, needs: names }: ComputedField,
): FieldResolver {
  const needs = names && new Needs(type, field.name, names)

  function run(row: unknown, args: Arguments, scope: Scope, info: GraphQLResolveInfo): unknown {
    const fail = (error: unknown): never => {
      // A row throws its loss if the resolver reads a field whose column a migration has dropped.
      const isLoss = [...scope.runtime.losses.fields.values()].includes(error as never)
      throw isLoss ? error : reportError(error, scope, info)
    }
    try {
      const value = compute(row, args, scope.context, info)
      if (value instanceof Error) throw value
      return isPromise(value) ? value.then(undefined, fail) : value
    } catch (error) {
      return fail(error)
    }
  }

  const resolve: FieldResolver = (source, args, context, info) => {
    const scope = scopeOf(runtime, context, info)
    const row = needs
      ? needs.of(source as Row, scope, info)
      : withAllColumns(source as Row, scope, info)
    if (!(row instanceof Promise)) return run(row, args, scope, info)
    return row.then(
      (loaded) => run(loaded, args, scope, info),
      // Only the fetch is repeated after a migration. The host's code has not run yet.
      (error: unknown) =>
        awaitNewerModel(error, scope).then(
          () => resolve(source, args, context, info),
          () => Promise.reject(reportFetchError(error, scope, info)),
        ),
    )
  }

  const limited = withLimits(runtime, field, resolve)
  const transformer = own(own(runtime.config.settings.fieldTransforms, type.name), field.name)
  return replayable(
    runtime,
    transformer === undefined ? limited : withTransformer(runtime, transformer, limited),
  )
}
