import type { CoreRepository, Repository, SoftDeleteMethods } from './repository.js'
import type { AllOf, Checked, Entry, NamesIn, SitePart } from './sites.js'
import type { Tree } from './tree.js'
import type { Paths } from './typed-paths.js'
import type {
  About,
  FieldName,
  Fields,
  FieldValues,
  Input,
  Key,
  KeyFields,
  KeyValue,
  LinkKey,
  Nested,
  NestedRecord,
  OpenRecord,
  RecordWith,
  TypeName,
  Where,
  WritableRelation,
} from './typed-records.js'
import type { Row } from './values.js'

/** By a behavior's name, the methods and properties that it gives the repository of the type `Name`. Add your own. */
export interface BehaviorMembers<Name extends TypeName> {
  softDelete: SoftDeleteMethods<KeyValue<Name>>
  tree: { readonly tree: Tree<Fields<Name>, KeyValue<Name>, FieldName<Name>> }
}

/** The repository of a type, with the members of its table's behaviors. */
export type RepositoryOf<Name extends TypeName> = Name extends unknown
  ? Overridden<TypedRepository<Name> & Finders<Name>, Members<Name>>
  : never

/** A name that is only known to be a `string` gives the untyped repository. */
export type RepositoryLookup<More extends unknown[] = []> = <Name extends string>(
  // The second member lets a type parameter of the caller pass.
  typeName: Checked<Name, TypeName> | NoInfer<Name & TypeName>,
  ...more: More
) => Name extends TypeName ? RepositoryOf<Name> : Repository

type List = readonly string[]

/** `CoreRepository` in the fields, relations and key of one type. */
interface TypedRepository<Name extends TypeName> extends Pick<CoreRepository, 'store'> {
  readonly type: Name
  /** The fields that hold the key. */
  readonly keyFields: readonly About<Name, 'key'>[]
  /** A repository that leaves these behaviors out: their conditions and their hooks. */
  without<Behavior extends string>(
    ...behaviors: Checked<Behavior, SitePart<'behaviors'>>[]
  ): RepositoryOf<Name>
  columnOf<Field extends string>(fieldName: Checked<Field, FieldName<Name>>): string
  /** Every repository call inside `work` joins the transaction, whatever its type. */
  transaction<T>(work: (repository: RepositoryOf<Name>) => Promise<T>): Promise<T>
  /** Throws if there is no such record. A key of several columns is an object of its fields. */
  get<const Contain extends List = []>(
    key: Key<Name>,
    options?: ContainOption<Name, Contain> & {
      /** Keeps others from changing the row until the transaction ends. */
      lock?: boolean
    },
  ): Promise<Found<Name, Contain>>
  find<const Contain extends List = [], const Order extends string | List = []>(
    options?: FindOptions<Name, Contain, Order>,
  ): Promise<Found<Name, Contain>[]>
  count(where?: Where<Name>): Promise<number>
  exists(where?: Where<Name>): Promise<boolean>
  /** Inserts, or updates when given a key. Returns the record with the relations that were given. */
  save: Write<Name, Input<Name>, IsNew>
  saveMany<const Contain extends List = List, const Allowed extends List = []>(
    records: readonly Input<Name>[],
    options?: WriteOptions<Name, Contain, Allowed> & IsNew,
  ): Promise<Found<Name, Contain>[]>
  /** Inserts. This record and those in it may bring their own keys. */
  create: Write<Name, Input<Name>>
  /** Changes the record whose key the data has. */
  update: Write<Name, Input<Name> & KeyFields<Name>>
  /** Updates the record if it exists, and else inserts it. */
  upsert: Write<Name, Input<Name>, Conflict<Name>>
  /** The first record with these values. If there is none, one is made from them and `defaults`. */
  findOrCreate(values: Input<Name> & Where<Name>, defaults?: Input<Name>): Promise<Fields<Name>>
  /** One statement, for which no hook runs. Returns the number of rows that match. */
  updateAll(data: FieldValues<Name>, where: Where<Name>): Promise<number>
  /** False if there is no such record. */
  delete(key: Key<Name>): Promise<boolean>
  /** Deletes each record that matches, as `delete` would, and returns their number. */
  deleteAll(where: Where<Name>): Promise<number>
  /** Adds to a relation, whatever its `saveStrategy`. `targets` are keys or records. */
  link<Relation extends WritableRelation<Name>>(
    key: Key<Name>,
    relation: Relation,
    targets: Nested<Name, Relation> | NestedRecord<Name, Relation>,
  ): Promise<void>
  unlink<Relation extends WritableRelation<Name>>(
    key: Key<Name>,
    relation: Relation,
    targets: LinkKey<Name, Relation> | readonly LinkKey<Name, Relation>[],
  ): Promise<void>
}

type Write<Name, Data, Options = unknown> = <
  const Contain extends List = List,
  const Allowed extends List = [],
>(
  data: Data,
  options?: WriteOptions<Name, Contain, Allowed> & Options,
) => Promise<Found<Name, Contain>>

/** Only a list of known length and known entries says which relations a record is sure to have. */
type Found<Name, Contain extends List> = Contain extends unknown
  ? number extends Contain['length']
    ? OpenRecord<Name>
    : string extends Contain[number]
      ? OpenRecord<Name>
      : RecordWith<Name, Contain[number]>
  : never

interface ContainOption<Name, Contain> {
  /** Relations to load, such as `comments.author`. */
  contain?: Paths<'contain', Name, Contain>
}

interface FindOptions<Name, Contain, Order> extends ContainOption<Name, Contain> {
  /** Fields with values, lists or operators; `and`, `or` and `not`; relations. */
  where?: Where<Name>
  orderBy?: Paths<'orderBy', Name, Order>
  limit?: number
  offset?: number
}

interface WriteOptions<Name, Contain, Allowed> extends ContainOption<Name, Contain> {
  /** What may be written, such as `title` and `tags.name`. All else is left out. */
  fields?: Paths<'fields', Name, Allowed>
}

interface IsNew {
  /** Inserts although the data has a key. */
  isNew?: boolean
}

interface Conflict<Name> {
  /** The fields of a unique index by which the record is found. Default: the key. */
  conflict?: readonly FieldName<Name>[]
}

/** An overload only where it is of use, since it makes each error in `find` harder to read. */
type Finders<Name> = [Added<Name, 'finders'>] extends [never]
  ? unknown
  : { find(finder: Added<Name, 'finders'>, options?: Readonly<Row>): Promise<OpenRecord<Name>[]> }

type BehaviorOf<Name> = NamesIn<About<Name, 'behaviors'>>

type Added<Name, Kind extends string> = Entry<
  Entry<About<Name, 'behaviors'>, BehaviorOf<Name>>,
  Kind
> &
  string

type Declared<Name extends TypeName> = AllOf<Entry<BehaviorMembers<Name>, BehaviorOf<Name>>>

/** What `BehaviorMembers` does not declare is known by its name alone. */
type Members<Name extends TypeName> = Declared<Name> &
  Undeclared<
    Exclude<Added<Name, 'methods'>, keyof Declared<Name>>,
    (...args: unknown[]) => unknown
  > &
  Undeclared<Exclude<Added<Name, 'properties'>, keyof Declared<Name>>, unknown>

type Undeclared<Names extends string, Type> = [Names] extends [never]
  ? unknown
  : Readonly<Record<Names, Type>>

/** A behavior's own `create`, `count` and the like go before the repository's. */
type Overridden<Base, Own> = [keyof Base & keyof Own] extends [never]
  ? Base & Own
  : Omit<Base, keyof Own> & Own
