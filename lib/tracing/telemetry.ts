import { createRequire } from 'node:module'
import type * as Api from '@opentelemetry/api'
import { codeOf } from '../api/errors.js'
import { packageFile } from '../util/package-file.js'

/** Where each copy of `@opentelemetry/api` keeps what an SDK has registered. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1')
const globals = globalThis as { [REGISTRY]?: { trace?: unknown } }

/** The key by which a context tells an SDK's tracers to record nothing. */
const SUPPRESS_TRACING = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING')

/** The most characters of a document or a statement that a span gets. */
export const MAX_TEXT_LENGTH = 16_384

/** The little that we use of OpenTelemetry. */
export class Telemetry {
  readonly #api: typeof Api
  readonly #package: { name: string; version: string }

  constructor(require: NodeJS.Require) {
    this.#api = require('@opentelemetry/api') as typeof Api
    this.#package = require(packageFile('package.json')) as { name: string; version: string }
  }

  get context(): Api.Context {
    return this.#api.context.active()
  }

  start(
    kind: 'SERVER' | 'CLIENT',
    name: string,
    attributes: Api.Attributes,
    parent = this.context,
  ): Api.Span {
    return this.#api.trace
      .getTracer(this.#package.name, this.#package.version)
      .startSpan(name, { kind: this.#api.SpanKind[kind], attributes }, parent)
  }

  /** Makes `span` the parent of whatever `work` starts. */
  within<T>(span: Api.Span, work: () => T, parent = this.context): T {
    return this.#api.context.with(this.#api.trace.setSpan(parent, span), work)
  }

  /** Runs `work` so that neither we nor a driver's instrumentation make spans for it. */
  suppress(work: () => void): void {
    this.#api.context.with(this.#api.ROOT_CONTEXT.setValue(SUPPRESS_TRACING, true), work)
  }

  /** Takes no message, since messages quote values. */
  fail(span: Api.Span, type: string): void {
    span.setAttribute('error.type', type).setStatus({ code: this.#api.SpanStatusCode.ERROR })
  }
}

let loaded: Telemetry | false | undefined

/** Undefined unless the host has registered a tracer provider, which it may do at any time. */
export function activeTelemetry(): Telemetry | undefined {
  if (globals[REGISTRY]?.trace === undefined) return undefined
  return (loaded ??= load()) || undefined
}

/** For work on a timer, each of whose statements would otherwise be a trace of its own. */
export function untraced(work: () => void): void {
  const telemetry = activeTelemetry()
  if (telemetry) telemetry.suppress(work)
  else work()
}

/** By `require`, so that the call that first finds a provider is traced too. */
function load(): Telemetry | false {
  try {
    return new Telemetry(createRequire(import.meta.url))
  } catch {
    process.emitWarning('fastify-typograph makes no spans: it cannot load @opentelemetry/api')
    return false
  }
}

/** An error's code, or else its class. */
export function errorTypeOf(error: unknown): string {
  const { extensions } = (error ?? {}) as { extensions?: unknown }
  return codeOf(extensions) ?? codeOf(error) ?? (error instanceof Error ? error.name : '_OTHER')
}
