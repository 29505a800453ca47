import type { GraphQLResolveInfo } from 'graphql'
import type { RequestContext, Resolver } from './context.js'
import type { Checked, Entry, NamesIn, SitePart } from './sites.js'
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
export type ResultOf<Name extends NamesIn<SitePart<'results'>>> = EitherName<
  Entry<Entry<SitePart<'results'>, Name>, 'fields'>,
  Entry<Entry<SitePart<'results'>, Name>, 'columns'>
>

// Each side has the other as optional, or a wrong value would pass as an extra property.
type EitherName<Fields, Columns> = [Columns] extends [never]
  ? ByField<Fields>
  : | (ByField<Fields> & Partial<ByColumn<Fields, Columns>>)
    | (ByColumn<Fields, Columns> & Partial<ByField<Fields>>)

type ByField<Fields> = {
  readonly [Field in keyof Fields]: Awaitable<Fields[Field]> | Inherited<Field>
}

type ByColumn<Fields, Columns> = {
  readonly [
    Field in keyof Fields as Field extends keyof Columns ? Columns[Field] & string : Field
  ]: Awaitable<Fields[Field]> | Inherited<Field>
}

type Awaitable<Value> = Value | PromiseLike<Value>
