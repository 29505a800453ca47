import { Kind, type GraphQLFieldResolver } from 'graphql'
import type { MercuriusContext } from 'mercurius'
import type { Limits } from '../../lib/api/limits.js'
import { describeOperation } from '../../lib/tracing/describe-operation.js'
import { inOperationSpan } from '../../lib/tracing/operation-span.js'
import { activeTelemetry } from '../../lib/tracing/telemetry.js'
import type { Patches } from './patches.js'

/** Makes a span of each query and mutation. */
export function traceOperations({ maxTokens }: Limits): Patches['enclose'] {
  return ([source, , , operationName], proceed) => {
    const telemetry = activeTelemetry()
    if (!telemetry) return proceed()
    return inOperationSpan(telemetry, describeOperation(source, operationName, maxTokens), proceed)
  }
}

export type Subscribe = GraphQLFieldResolver<unknown, MercuriusContext>

/** Traces only a subscription's start. A span that lasted until its end might never be exported. */
export function tracedSubscribe(subscribe: Subscribe, { maxTokens }: Limits): Subscribe {
  return (source, args, context, info) => {
    const telemetry = activeTelemetry()
    if (!telemetry) return subscribe(source, args, context, info)
    const { operation, fragments } = info
    const definitions = [operation, ...Object.values(fragments)]
    const document = { kind: Kind.DOCUMENT, definitions } as const
    const description = describeOperation(document, operation.name?.value, maxTokens)
    return inOperationSpan(telemetry, description, () => subscribe(source, args, context, info))
  }
}
