import type { GraphQLResolveInfo } from 'graphql'
import type { ComputedOptions } from './computed.js'
import type { RequestContext, Resolver } from './context.js'
import type { AllOf, Checked, Entry, NamesIn, SitePart } from './sites.js'
import type { FieldName, Inherited, RecordWith, RelationName } from './typed-records.js'

type RootField = NamesIn<SitePart<'resolvers'>>

type AboutField<Field, Part extends string> = Entry<Entry<SitePart<'resolvers'>, Field>, Part>

/** The resolver of a field of `Query` or `Mutation`. */
export type ResolverOf<Field extends RootField> = (
  args: AboutField<Field, 'args'>,
  context: RequestContext,
  info: GraphQLResolveInfo,
) => Awaitable<AboutField<Field, 'result'>>

type ComputedField = NamesIn<SitePart<'computed'>>

type AboutComputed<Field, Part extends string> = Entry<Entry<SitePart<'computed'>, Field>, Part>

/** The types whose rows the field's resolver gets: several, if it is an interface's. */
type Owners<Field> = AboutComputed<Field, 'on'>

/** What the resolver may name in `needs`, which each of these types must have. */
type NeedOf<Field> = keyof WholeRow<Owners<Field>> & string

type WholeRow<Name> = Name extends unknown
  ? [FieldName<Name>] extends [never]
    ? Fields<Name>
    : RecordWith<Name, RelationName<Name>>
  : never

type ComputedRow<Name, Need> = Name extends unknown
  ? [Need] extends [undefined]
    ? Omit<WholeRow<Name>, RelationName<Name>>
    : Pick<WholeRow<Name>, Need & keyof WholeRow<Name>>
  : never

/** The resolver of a field such as `Ticket.isOverdue`. With `Need`, its row has only those fields and relations. */
export type ComputedResolverOf<
  Field extends ComputedField,
  Need extends NeedOf<Field> | undefined = undefined,
> = Computing<Field, Need>

type Computing<Field, Need> = (
  row: ComputedRow<Owners<Field>, [Need] extends [never] ? '' : Need>,
  args: AboutComputed<Field, 'args'>,
  context: RequestContext,
  info: GraphQLResolveInfo,
) => Awaitable<AboutComputed<Field, 'result'>>

export interface ResolverRegistry {
  register<Field extends ComputedField, const Need extends NeedOf<Field> = never>(
    name: Field,
    entry: NoInfer<Computing<Field, Need>>,
    options: Required<ComputedOptions<Need>>,
  ): void
  register<Field extends string>(
    name: Checked<Field, RootField | ComputedField>,
    entry: NoInfer<
      Field extends RootField
        ? ResolverOf<Field>
        : Field extends ComputedField
          ? Computing<Field, undefined>
          : Resolver
    >,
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
