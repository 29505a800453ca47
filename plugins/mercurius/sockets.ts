import type { FastifyInstance } from 'fastify'
import { Location, defaultFieldResolver, print, type DocumentNode } from 'graphql'
import { measureDocument } from '../../lib/limits/document-limits.js'
import { limitError } from '../../lib/limits/limit-error.js'
import { needsScan, scanSource } from '../../lib/limits/source-limits.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { requestOf } from '../../lib/runtime/scope.js'
import type { Admission } from './admission.js'
import { masked, throwMasked } from './masking.js'
import { isOverSocket } from './request-error.js'
import { tracedSubscribe, type Subscribe } from './tracing.js'

/** Applies limits, access checks, error masking and tracing to WebSocket operations, which skip route hooks. */
export function guardSockets(
  app: FastifyInstance,
  runtime: Runtime,
  admission: Admission | undefined,
): void {
  const { limits } = runtime
  const assertSize = (bytes: number): void => {
    if (bytes > limits.maxBodyBytes) throw limitError(limits, 'maxBodyBytes')
  }

  function checkDocument(document: DocumentNode): void {
    const source = sourceOf(document)
    assertSize(Buffer.byteLength(source))
    if (needsScan(source, limits)) scanSource(source, limits)
  }

  app.graphql.addHook('preValidation', async (_schema, document, context) => {
    if (isOverSocket(context)) checkDocument(document)
  })
  app.graphql.addHook('preExecution', async (_schema, document, context, variables) => {
    if (isOverSocket(context))
      assertSize(Buffer.byteLength(sourceOf(document) + JSON.stringify(variables ?? {})))
  })
  // Mercurius runs none of its other hooks for a subscription.
  app.graphql.addHook('preSubscriptionExecution', async (_schema, document) => {
    checkDocument(document)
    measureDocument(document, limits)
  })

  app.addHook('onReady', async () => {
    const fields = app.graphql.schema.getSubscriptionType()?.getFields() ?? {}
    for (const field of Object.values(fields)) {
      // Mercurius sends what a subscription's source throws to the client as it is.
      if (field.subscribe) field.subscribe = withMaskedErrors(field.subscribe, runtime)
      if (admission) field.subscribe = admitted(field.subscribe ?? defaultFieldResolver, admission)
      if (field.subscribe) field.subscribe = tracedSubscribe(field.subscribe, limits)
    }
  })
}

/** A WebSocket client may send a syntax tree in place of text. Print it, so that the same limits apply. */
function sourceOf(document: DocumentNode): string {
  return document.loc instanceof Location ? document.loc.source.body : print(document)
}

/**
 * Checks access in `subscribe`, because Mercurius adds the headers that `identify` needs only after its
 * hooks.
 */
function admitted(subscribe: Subscribe, admission: Admission): Subscribe {
  return async (source, args, context, info) => {
    const visitor = await admission.visitorOf(context)
    const refusal = visitor && admission.refusalOf(visitor, info)
    if (refusal) throw refusal
    return subscribe(source, args, context, info)
  }
}

function withMaskedErrors(subscribe: Subscribe, runtime: Runtime): Subscribe {
  return async (source, args, context, info) => {
    const mask = (error: unknown): never => throwMasked(error, runtime, requestOf(context)?.log)
    const stream = await masked(subscribe, runtime)(source, args, context, info)
    if (stream instanceof Error) mask(stream)
    const iterable = stream as Partial<AsyncIterable<unknown>> | undefined
    const events = iterable?.[Symbol.asyncIterator]?.()
    if (!events) return stream
    // Not a generator, whose `return` would wait for the next event before it unsubscribes.
    return {
      next: () => events.next().catch(mask),
      return: events.return?.bind(events),
      throw: events.throw?.bind(events),
      [Symbol.asyncIterator]() {
        return this
      },
    }
  }
}
