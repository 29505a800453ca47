import type { FastifyInstance } from 'fastify'
import {
  Location,
  defaultFieldResolver,
  print,
  type DocumentNode,
  type GraphQLFieldResolver,
} from 'graphql'
import type { MercuriusContext } from 'mercurius'
import { measureDocument } from '../../lib/limits/document-limits.js'
import { limitError } from '../../lib/limits/limit-error.js'
import { needsScan, scanSource } from '../../lib/limits/source-limits.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import type { Admission } from './admission.js'
import { masked, throwMasked } from './masking.js'
import { isOverSocket } from './request-error.js'
import { tracedSubscribe } from './tracing.js'

/** Gives operations over a WebSocket what Fastify's routes and Mercurius's execution give the others. */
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

  // Nor does it format what a hook or a subscription's source throws there.
  const addHook = app.graphql.addHook.bind(app.graphql) as (name: string, hook: unknown) => void
  app.graphql.addHook = ((name: string, hook: () => unknown) =>
    addHook(
      name,
      typeof hook === 'function' && name !== 'onExtendSchema' ? masked(hook, runtime) : hook,
    )) as typeof app.graphql.addHook

  app.addHook('onReady', async () => {
    for (const field of Object.values(
      app.graphql.schema.getSubscriptionType()?.getFields() ?? {},
    )) {
      if (field.subscribe) field.subscribe = withMaskedErrors(field.subscribe, runtime)
      if (admission) field.subscribe = admitted(field.subscribe ?? defaultFieldResolver, admission)
      if (field.subscribe) field.subscribe = tracedSubscribe(field.subscribe, limits)
    }
  })
}

/** A client may have sent a syntax tree, which no lexer has seen. */
function sourceOf(document: DocumentNode): string {
  return document.loc instanceof Location ? document.loc.source.body : print(document)
}

type Subscribe = GraphQLFieldResolver<unknown, MercuriusContext>

/** Not in a hook, since Mercurius gives the request the client's headers only after those. */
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
    const mask = (error: unknown): never => throwMasked(error, runtime)
    const stream = await masked(subscribe, runtime)(source, args, context, info)
    if (stream instanceof Error) mask(stream)
    const events = (stream as Partial<AsyncIterable<unknown>> | undefined)?.[
      Symbol.asyncIterator
    ]?.()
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
