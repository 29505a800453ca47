import type { AllOf, Entry, NamesIn, SitePart } from './sites.js'
import type { Value } from './values.js'

/** The types that have a repository. */
export type TypeName = NamesIn<SitePart<'types'>>

/** What `lib/cli/types/describe-types.ts` says of a type. `targets` are those that only a relation leads to. */
export type About<Name, Part extends string> = Entry<
  Entry<SitePart<'types' | 'targets'>, Name>,
  Part
>

export type Fields<Name> = AllOf<About<Name, 'fields'>>
export type FieldName<Name> = NamesIn<About<Name, 'fields'>>
export type RelationName<Name> = NamesIn<About<Name, 'relations'>>
export type WritableField<Name> = Exclude<FieldName<Name>, About<Name, 'readonly'>>
export type WritableRelation<Name> = Exclude<RelationName<Name>, About<Name, 'readonly'>>

export type AboutRelation<Name, Relation, Part extends string> = Entry<
  Entry<About<Name, 'relations'>, Relation>,
  Part
>
export type Target<Name, Relation> = AboutRelation<Name, Relation, 'type'>
export type IsToMany<Name, Relation> =
  'many' extends AboutRelation<Name, Relation, 'has'> ? true : false

/** A write or a filter may take more than a record has, such as a `Date` for a time. */
type Accepted<Name, Field> =
  Field extends NamesIn<About<Name, 'accepts'>>
    ? Entry<About<Name, 'accepts'>, Field>
    : Entry<About<Name, 'fields'>, Field>

type OneOrMany<Item> = Item | readonly Item[]

/** Every object has a `constructor`, which must not count as a wrong value for a field of that name. */
export type Inherited<Field> = Entry<typeof Object.prototype, Field>

// Records

/** A record as a repository reads it, with the relations at these paths. */
export type RecordOf<Name extends TypeName, Paths extends string = never> = RecordWith<Name, Paths>

export type RecordWith<Name, Paths> = [Paths] extends [never]
  ? Fields<Name>
  : Fields<Name> & {
      [Relation in FirstStep<Paths>]: Related<Name, Relation, StepsAfter<Paths, Relation>>
    }

/** A record of which it is not known which relations it was read with. It lacks those that a resolver could not return. */
export type OpenRecord<Name> = Fields<Name> & {
  [Relation in Exclude<RelationName<Name>, About<Name, 'unservable'>>]?: Shaped<
    Name,
    Relation,
    Fields<Target<Name, Relation>>
  >
}

type FirstStep<Path> = Path extends `${infer Step}.${string}` ? Step : Path & string
type StepsAfter<Path, Step extends string> = Path extends `${Step}.${infer Rest}` ? Rest : never

type Related<Name, Relation, Paths> = Shaped<
  Name,
  Relation,
  RecordWith<Target<Name, Relation>, Paths>
>

type Shaped<Name, Relation, Item> = {
  one: Item & JoinData<Name, Relation>
  oneOrNone: (Item & JoinData<Name, Relation>) | null
  many: (Item & JoinData<Name, Relation>)[]
}[AboutRelation<Name, Relation, 'has'> & ('one' | 'oneOrNone' | 'many')]

type JoinData<Name, Relation> = [AboutRelation<Name, Relation, 'joinData'>] extends [never]
  ? unknown
  : { _joinData: AboutRelation<Name, Relation, 'joinData'> }

// Keys

type KeyField<Name> = About<Name, 'key'> & string

export type KeyFields<Name> = { readonly [Field in KeyField<Name>]: Accepted<Name, Field> & {} }

/** The value of a key of one column. */
export type KeyValue<Name> = {
  [Field in KeyField<Name>]: KeyField<Name> extends Field ? Accepted<Name, Field> & {} : never
}[KeyField<Name>]

/** A key's value, or an object with its fields. */
export type Key<Name> = [KeyField<Name>] extends [never] ? never : KeyValue<Name> | KeyFields<Name>

// Conditions

/** The `where` of a repository. */
export type WhereOf<Name extends TypeName> = Where<Name>

// `null` passes everywhere, so that a resolver can hand on the filter that a client gave.
export type Where<Name> = {
  readonly [Part in FieldName<Name> | RelationName<Name> | Connective]?:
    | (Part extends Connective
        ? OneOrMany<Where<Name>>
        : Part extends RelationName<Name>
          ? Where<Target<Name, Part>> | OneOrMany<KeyValue<Target<Name, Part>>>
          : Filter<Operand<Accepted<Name, Part>>>)
    | Inherited<Part>
    | null
}

type Connective = 'and' | 'or' | 'not'

/** A list is compared by its items or its text, and JSON by its text. */
type Operand<Type> = unknown extends Type
  ? Value
  : Type extends readonly (infer Item)[]
    ? Operand<Item> | string
    : Type & {}

type Filter<Type> = OneOrMany<
  Type | null | ([Extract<Type, string>] extends [never] ? Operators<Type> : TextOperators<Type>)
>

interface Operators<Type> {
  readonly eq?: Type | null
  readonly ne?: Type | null
  readonly in?: readonly (Type | null)[] | null
  readonly notIn?: readonly (Type | null)[] | null
  readonly lt?: Type | null
  readonly lte?: Type | null
  readonly gt?: Type | null
  readonly gte?: Type | null
  readonly isNull?: boolean | null
}

interface TextOperators<Type> extends Operators<Type> {
  readonly contains?: string | null
  readonly startsWith?: string | null
  readonly endsWith?: string | null
}

// Input

/** What a repository saves: fields, and related records or their keys. */
export type InputOf<Name extends TypeName> = Input<Name>

export type Input<Name> = {
  readonly [Part in WritableField<Name> | WritableRelation<Name>]?:
    | (Part extends RelationName<Name> ? Nested<Name, Part> | null : Accepted<Name, Part>)
    | Inherited<Part>
}

export type FieldValues<Name> = Pick<Input<Name>, WritableField<Name>>

export type Nested<Name, Relation> =
  | (IsToMany<Name, Relation> extends true
      ? readonly NestedRecord<Name, Relation>[]
      : NestedRecord<Name, Relation>)
  | { readonly _ids: readonly Key<Target<Name, Relation>>[] }

export type NestedRecord<Name, Relation> =
  | KeyValue<Target<Name, Relation>>
  | (Input<Target<Name, Relation>> & JoinInput<AboutRelation<Name, Relation, 'joinInput'>>)

/** A related record's key, perhaps with the `_joinData` that picks some of the links to it. */
export type LinkKey<Name, Relation> =
  | Key<Target<Name, Relation>>
  | (KeyFields<Target<Name, Relation>> & JoinInput<AboutRelation<Name, Relation, 'joinInput'>>)

type JoinInput<Columns> = [Columns] extends [never]
  ? unknown
  : { readonly _joinData?: Partial<Columns> }
