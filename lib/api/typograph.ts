import type { FastifyRequest } from 'fastify'
import type { GraphQLResolveInfo } from 'graphql'
import type { Behavior } from './behavior.js'
import type { ComputedOptions, ComputedResolver } from './computed.js'
import type { Authorize, Comparator, RequestContext, Resolver, Transformer } from './context.js'
import type { TableFinder } from './extension.js'
import type { Repository } from './repository.js'
import type { IfTyped, SiteKysely } from './sites.js'
import type { RepositoryLookup } from './typed-repository.js'
import type { ResolverRegistry } from './typed-resolvers.js'

/** Named functions that sub-plugins add until the app is ready. */
export interface Registry<Entry> {
  register(name: string, entry: Entry): void
  get(name: string): Entry | undefined
  has(name: string): boolean
}

interface UntypedResolvers extends Registry<Resolver> {
  register(name: `${string}.${string}`, entry: ComputedResolver, options?: ComputedOptions): void
  register(name: string, entry: Resolver): void
}

interface RepositoryOptions {
  request?: FastifyRequest
}

export interface Typograph {
  readonly resolvers: IfTyped<ResolverRegistry, UntypedResolvers>
  readonly transformers: Registry<Transformer>
  readonly comparators: Registry<Comparator>
  readonly behaviors: Registry<Behavior>
  readonly db: SiteKysely
  /** The database's tables, with their columns and keys as they were last read. */
  readonly tables: Pick<TableFinder, 'find'>
  /** Reads the tables again, and resolves once new requests follow them. Call it after a migration has committed. */
  refresh(): Promise<void>
  /** The whole configuration file, for sub-plugins that have keys of their own in it. */
  readonly siteConfig: Readonly<Record<string, unknown>>
  /** The paths under which the endpoint would stand for one of the site's languages, such as `/de`. */
  readonly languagePaths: readonly string[]
  /** Asks the access rules and the `authorize` option, for a sub-plugin's own writes. False with neither. */
  authorize(question: Parameters<Authorize>[0]): Promise<boolean>
  /** The context that registered resolvers get, for use in a resolver that Mercurius runs. */
  contextOf(graphql: unknown, info: GraphQLResolveInfo): RequestContext
  /** Without a request, no access rule holds, and behaviors see an anonymous visitor. */
  repository: IfTyped<
    RepositoryLookup<[options?: RepositoryOptions]>,
    (typeName: string, options?: RepositoryOptions) => Repository
  >
}

declare module 'fastify' {
  interface FastifyInstance {
    typograph: Typograph
  }
}
