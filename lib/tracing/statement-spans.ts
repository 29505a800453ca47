import type { Attributes, Context, Span } from '@opentelemetry/api'
import type { CompiledQuery } from 'kysely'
import { LRUCache } from 'lru-cache'
import { remember } from '../util/collections.js'
import { describeStatement, type StatementDescription } from './describe-statement.js'
import { activeTelemetry, errorTypeOf, type Telemetry } from './telemetry.js'
import type { TracedSystem } from './traced-system.js'

/** With `runs`, it is one round trip for several callers. */
type Query = CompiledQuery & { readonly runs?: readonly CompiledQuery[] }

const parents = new WeakMap<object, Context>()

/** Keeps a query in the current trace, though another request may come to send it. */
export function keepInTrace(query: CompiledQuery): void {
  const telemetry = activeTelemetry()
  if (telemetry) parents.set(query, telemetry.context)
}

/** Makes the spans for one server's statements. */
export class StatementSpans {
  readonly #system: TracedSystem
  readonly #server: Attributes
  readonly #descriptions = new LRUCache<string, StatementDescription>({
    max: 1000,
    maxSize: 4_000_000,
    sizeCalculation: (_, sql) => sql.length + 1,
  })

  constructor(system: TracedSystem, server: Attributes) {
    this.#system = system
    this.#server = server
  }

  async execute<T>(telemetry: Telemetry, query: Query, send: () => Promise<T>): Promise<T> {
    const runs = query.runs ?? [query]
    const spans = runs.map((run) =>
      this.#start(telemetry, run, query.runs?.length, parents.get(run)),
    )
    try {
      return await telemetry.within(spans[0]!, send, parents.get(runs[0]!))
    } catch (error) {
      for (const span of spans) this.#fail(telemetry, span, error)
      throw error
    } finally {
      for (const span of spans) span.end()
    }
  }

  async *stream<T>(
    telemetry: Telemetry,
    query: Query,
    open: () => AsyncIterable<T>,
  ): AsyncIterableIterator<T> {
    const span = this.#start(telemetry, query)
    try {
      yield* open()
    } catch (error) {
      this.#fail(telemetry, span, error)
      throw error
    } finally {
      span.end()
    }
  }

  #start(telemetry: Telemetry, { sql }: Query, batchSize?: number, parent?: Context): Span {
    const { name, tokens } = this.#system
    const { text, summary } = remember<string, StatementDescription>(this.#descriptions, sql, () =>
      describeStatement(sql, tokens),
    )
    const attributes = {
      'db.system.name': name,
      'db.query.text': text,
      'db.query.summary': summary || undefined,
      'db.operation.batch.size': batchSize === 1 ? undefined : batchSize,
      ...this.#server,
    }
    return telemetry.start('CLIENT', summary || name, attributes, parent)
  }

  #fail(telemetry: Telemetry, span: Span, error: unknown): void {
    const status = this.#system.statusCodeOf(error)
    if (status) span.setAttribute('db.response.status_code', status)
    telemetry.fail(span, status ?? errorTypeOf(error))
  }
}
