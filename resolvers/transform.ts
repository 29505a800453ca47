import type { GraphQLResolveInfo } from 'graphql'
import type { Transformer } from '../lib/api/context.js'
import type { Row } from '../lib/api/values.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { scopeOf } from '../lib/runtime/scope.js'
import { isPromise } from '../lib/util/type-guards.js'
import type { FieldResolver } from './root.js'

/** Passes a resolver's value through a transformer. If that fails, it is logged and the raw value is served. */
export function withTransformer(
  runtime: Runtime,
  name: string,
  resolve: FieldResolver,
): FieldResolver {
  function transform(
    value: unknown,
    row: Row,
    context: unknown,
    info: GraphQLResolveInfo,
  ): unknown {
    const transformer = runtime.registries.transformers.get(name)
    const scope = scopeOf(runtime, context, info)
    if (!transformer || !scope.request || value instanceof Error) return value

    const keepRaw = (error: unknown): unknown => {
      scope.deadline.assertNotPassed()
      const field = `${info.parentType.name}.${info.fieldName}`
      scope.log.error({ err: error, field }, `The transformer "${name}" failed on ${field}`)
      return value
    }
    try {
      const result = transformer(value ?? null, scope.context as Parameters<Transformer>[1], {
        row,
        type: info.parentType.name,
        field: info.fieldName,
      })
      return isPromise(result) ? scope.deadline.race(result).catch(keepRaw) : result
    } catch (error) {
      return keepRaw(error)
    }
  }

  return (source, args, context, info) => {
    const value = resolve(source, args, context, info)
    return isPromise(value)
      ? value.then((settled) => transform(settled, source as Row, context, info))
      : transform(value, source as Row, context, info)
  }
}
