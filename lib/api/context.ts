import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import type { GraphQLResolveInfo } from 'graphql'
import type { Expression, RawBuilder, SqlBool } from 'kysely'
import type { MercuriusContext } from 'mercurius'
import type { Action } from './config.js'
import type { Repository } from './repository.js'
import type { IfTyped, SiteKysely } from './sites.js'
import type { RepositoryLookup } from './typed-repository.js'

/** What resolvers, transformers and behaviors get. It is one object for a whole operation, or for each of its languages. */
export interface RequestContext {
  readonly db: SiteKysely
  /** Missing under `app.graphql(...)`. */
  readonly request: FastifyRequest | undefined
  readonly log: FastifyBaseLogger
  /** When the operation began. */
  readonly now: Date
  /** The id of the root field's language, on a site that has languages switched on. */
  readonly language: number | undefined
  /** Holds what the host's `mercurius.context` function returned. */
  readonly graphql: MercuriusContext | undefined
  /** What behaviors and access rules ask of a table's rows, for the `where` of a query of your own. */
  readonly rowCondition: (
    table: string,
    alias?: string,
    options?: { asOverlay?: boolean },
  ) => Promise<Expression<SqlBool>>
  /** The visible rows of a table with these keys, as a relation would give them in this language. Values are the driver's. */
  readonly targets: (
    table: string,
    keys: readonly unknown[],
    columns: readonly string[],
  ) => Promise<Record<string, unknown>[]>
  /** A type's repository, whose behaviors and access rules see this request. */
  readonly repository: IfTyped<RepositoryLookup, (typeName: string) => Repository>
  /** Runs a read as the plugin runs its own: logged, and without the plugins of `db`. */
  readonly execute: <Row>(query: RawBuilder<unknown>) => Promise<Row[]>
}

export type Effect = 'create' | 'update' | 'link' | 'delete' | 'move'

/** Decides on a mapped mutation, and on each nested record in it. Only `true` allows. */
export type Authorize = (question: {
  readonly request: FastifyRequest | undefined
  readonly type: string
  /** `import` comes from the Epigraf plugin. */
  readonly action: Action | 'import'
  /** What happens to this record, which `save` and `upsert` leave open. Missing in a sub-plugin's own question. */
  readonly effect?: Effect
  readonly input: Readonly<Record<string, unknown>>
}) => boolean | Promise<boolean>

/* eslint-disable @typescript-eslint/no-explicit-any -- The user's SDL decides these types. */

export type Resolver = (args: any, context: RequestContext, info: GraphQLResolveInfo) => unknown

export type Transformer = (
  value: any,
  context: RequestContext & { readonly request: FastifyRequest },
  /** Declaring this parameter makes the row carry all fields of its type. */
  source: {
    readonly row: Readonly<Record<string, unknown>>
    readonly type: string
    readonly field: string
  },
) => unknown

export type Comparator = (a: string, b: string) => number
