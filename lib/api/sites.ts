import type { Kysely } from 'kysely'
import type { AnyKysely } from './sql.js'

/** Each file that `typograph types` writes adds its site here. Without one, nothing is typed by the schema. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Sites {}

export type IfTyped<Typed, Untyped> = [keyof Sites] extends [never] ? Untyped : Typed

/** One part of a site's description, as a union of what all sites have there. */
export type SitePart<Part extends string> = Entry<Sites[keyof Sites], Part>

/** `Map[Key]` for each map that has the key. */
export type Entry<Map, Key> = Map extends unknown ? Map[Key & keyof Map] : never

export type NamesIn<Map> = Map extends unknown ? keyof Map & string : never

/** Turns `A | B` into `A & B`. */
export type AllOf<Union> = (Union extends unknown ? (member: Union) => void : never) extends (
  member: infer All,
) => void
  ? All
  : never

/** Lets a plain `string` pass, and holds a literal against the choices. */
export type Checked<Given, Choices> = string extends Given
  ? Given
  : Given extends Choices
    ? Given
    : Choices

/** The database's tables, as Kysely takes them. */
export type Tables = AllOf<SitePart<'tables'>>

export type SiteKysely = IfTyped<Kysely<Tables>, AnyKysely>
