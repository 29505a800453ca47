import type { GraphQLResolveInfo } from 'graphql'
import type { RequestContext, Resolver } from './context.js'
import type { AllOf, Checked, Entry, NamesIn, SitePart } from './sites.js'
import type { Inherited } from './typed-records.js'

type RootField = NamesIn<SitePart<'resolvers'>>

type AboutField<Field, Part extends string> = Entry<Entry<SitePart<'resolvers'>, Field>, Part>

/** The resolver of a field of `Query` or `Mutation`. */
export type ResolverOf<Field extends RootField> = (
  args: AboutField<Field, 'args'>,
  context: RequestContext,
  info: GraphQLResolveInfo,
) => Awaitable<AboutField<Field, 'result'>>

export interface ResolverRegistry {
  register<Field extends string>(
    name: Checked<Field, RootField>,
    entry: NoInfer<Field extends RootField ? ResolverOf<Field> : Resolver>,
  ): void
  get(name: string): Resolver | undefined
  has(name: string): boolean
}

/** What a resolver may give for an object type: its fields, by their own names or by their columns'. */
export type ResultOf<Name extends NamesIn<SitePart<'results'>>> = [Columns<Name>] extends [never]
  ? ByField<Name>
  : // Each side has the other as optional, or a wrong value would pass as an extra property.
    (ByField<Name> & Partial<ByColumn<Name>>) | (ByColumn<Name> & Partial<ByField<Name>>)

type Fields<Name> = AllOf<Entry<Entry<SitePart<'results'>, Name>, 'fields'>>
type Columns<Name> = Entry<Entry<SitePart<'results'>, Name>, 'columns'>

type ByField<Name> = {
  readonly [Field in keyof Fields<Name>]: Awaitable<Fields<Name>[Field]> | Inherited<Field>
}

type ByColumn<Name> = {
  readonly [Field in keyof ByField<Name> as ColumnOf<Name, Field>]: ByField<Name>[Field]
}

type ColumnOf<Name, Field> =
  Field extends NamesIn<Columns<Name>> ? Entry<Columns<Name>, Field> & string : Field

type Awaitable<Value> = Value | PromiseLike<Value>
