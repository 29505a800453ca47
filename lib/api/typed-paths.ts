// Relations go in circles, so their paths cannot be listed. Each type here follows the path that it
// is given as far as that is right, and gives the ways to go on from there.

import type { Checked, NamesIn } from './sites.js'
import type {
  About,
  AboutRelation,
  FieldName,
  IsToMany,
  RelationName,
  Target,
} from './typed-records.js'

/** `Given` if each of its paths is right. Else what could stand there, for the error and the editor. */
export type Paths<Option extends PathOption, Name, Given> = [Given] extends [
  Corrected<Option, Name, Given>,
]
  ? Given
  : NoInfer<Corrected<Option, Name, Given>>

type Corrected<Option extends PathOption, Name, Given> = string extends Given
  ? Given
  : Given extends string
    ? Checked<Given, Choices<Name, Given>[Option]>
    : { readonly [Index in keyof Given]: Corrected<Option, Name, Given[Index]> }

type PathOption = 'contain' | 'fields' | 'orderBy'

interface Choices<Name, Path> {
  contain: ContainPath<Name, Path>
  fields: FieldPath<Name, Path>
  orderBy: Order<Name, Path>
}

type ContainPath<Name, Path> = Path extends `${infer Step extends RelationName<Name>}.${infer Rest}`
  ? `${Step}.${ContainPath<Target<Name, Step>, Rest>}`
  : RelationName<Name>

type FieldPath<Name, Path> = Path extends `${infer Step extends RelationName<Name>}.${infer Rest}`
  ? `${Step}.${FieldPath<Target<Name, Step>, Rest> | LinkField<Name, Step>}`
  : FieldName<Name> | RelationName<Name>

type LinkField<Name, Relation> =
  | '_ids'
  | ([NamesIn<AboutRelation<Name, Relation, 'joinData'>>] extends [never] ? never : '_joinData')

type OrderedField<Name> = Exclude<FieldName<Name>, About<Name, 'unordered'>>
type OrderedRelation<Name> = Exclude<RelationName<Name>, About<Name, 'unordered'>>
type Relevance<Name> = true extends About<Name, 'isSearched'> ? 'relevance' : never

type Order<Name, Entry> = Entry extends `-${infer Path}`
  ? `-${OrderPath<Name, Path> | Relevance<Name>}`
  : OrderPath<Name, Entry> | Relevance<Name> | EnumOrder<Name, Entry>

type OrderPath<Name, Path> =
  Path extends `${infer Step extends OrderedRelation<Name>}.${infer Rest}`
    ? `${Step}.${IsToMany<Name, Step> extends true ? 'count' : OrderPath<Target<Name, Step>, Rest>}`
    : OrderedField<Name>

/** An enum's value, such as `AUTHOR_LAST_NAME_DESC`, in which case and underscores do not count. */
type EnumOrder<Name, Entry> = Entry extends `${infer Stem}_ASC` | `${infer Stem}_DESC`
  ? Loose<Stem> extends LoosePath<Name, Loose<Stem>> | Relevance<Name>
    ? Entry
    : never
  : never

type LoosePath<Name, Path> =
  | Loose<OrderedField<Name>>
  | {
      [Step in OrderedRelation<Name>]: Path extends `${Loose<Step>}${infer Rest}`
        ? `${Loose<Step>}${IsToMany<Name, Step> extends true ? 'count' : LoosePath<Target<Name, Step>, Rest>}`
        : never
    }[OrderedRelation<Name>]

type Loose<Text extends string> = Text extends `${infer Start}_${infer Rest}`
  ? `${Lowercase<Start>}${Loose<Rest>}`
  : Lowercase<Text>
