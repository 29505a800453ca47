import type { KnownDatabase } from '../../api/built-in.js'
import type { Catalog, ForeignKey, Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import { spoken } from './naming.js'
import { holdsKeysAndValues, looksSecret } from './secrets.js'
import type { Selection } from './selection.js'

const MIGRATION_TABLE =
  /^((kysely|knex)_migrations?(_lock)?|(_prisma|__drizzle|schema|django|pg)_?migrations|flyway_schema_history|databasechangelog(lock)?|alembic_version|SequelizeMeta|ar_internal_metadata)$/

/** A table that has only such columns beside its keys still counts as a junction table. */
const ORDER_COLUMN = /^(sorting|position|sort ?order|sort)$/
const BOOKKEEPING_COLUMN = /^((created|updated|modified)( at| on)?|last update)$/

export interface Junction {
  readonly table: Table
  readonly sides: readonly [ForeignKey, ForeignKey]
  readonly sorting: string | undefined
}

/** Why a column must not be shown, if it must not. */
export type Withholding = (table: Table, columnName: string) => string | undefined

export interface Choice {
  readonly tables: readonly Table[]
  readonly junctions: readonly Junction[]
  readonly known: KnownDatabase | undefined
  readonly whyWithheld: Withholding
  readonly extensions: Extensions
}

export interface ChoiceSources {
  readonly catalog: Catalog
  readonly selection: Selection
  readonly extensions: Extensions
  readonly known: KnownDatabase | undefined
  /** The tables to choose from. */
  readonly candidates: readonly Table[]
  /** The tables that have a type already, for `init --update`. */
  readonly served?: readonly Table[]
  readonly whyWithheld?: Withholding
}

/** Decides which tables become types, and which are junction tables between those. */
export function chooseTables(sources: ChoiceSources, notes: string[]): Choice {
  const { catalog, selection, known, extensions, candidates, served = [] } = sources
  const whyWithheld = withholding(sources)
  const wanted = candidates.filter((table) => {
    const reason = whyLeftOut(table, sources)
    if (reason && !table.isInternal) notes.push(`Left out the table ${table.reference}: ${reason}`)
    return !reason && (!table.isInternal || selection.names(table))
  })
  const ends = new Set<Table | undefined>([...wanted, ...served])
  const junctions = catalog.tables
    .filter((table) => !selection.excludes(table) && !served.includes(table))
    .flatMap((table) => asJunction(table, sources, whyWithheld) ?? [])
    .filter(({ sides }) => sides.every((side) => ends.has(catalog.find(side.table))))
  const tables = wanted.filter((table) => !junctions.some((junction) => junction.table === table))
  return { tables, junctions, known, whyWithheld, extensions }
}

function withholding({ catalog, selection, whyWithheld }: ChoiceSources): Withholding {
  const ownReason: Withholding = (table, name) => {
    if (selection.excludesColumn(table, name)) return '--exclude names it'
    return looksSecret(table, name) ? 'it looks like a secret' : whyWithheld?.(table, name)
  }
  // A foreign key to a withheld column holds copies of its values.
  const refersToOne = ({ foreignKeys }: Table, name: string): boolean =>
    foreignKeys.some(({ table, columns, referencedColumns }) => {
      const [target, referenced] = [catalog.find(table), referencedColumns[columns.indexOf(name)]]
      return target && referenced !== undefined && ownReason(target, referenced)
    })
  return (table, name) =>
    ownReason(table, name) ??
    (refersToOne(table, name) ? 'it refers to a column that is left out' : undefined)
}

function whyLeftOut(table: Table, sources: ChoiceSources): string | undefined {
  const { selection, known, extensions } = sources
  if (selection.excludes(table)) return '--exclude names it'
  if (selection.names(table)) return undefined
  const [key = ''] = table.primaryKey
  const holdsLogins =
    /\bsessions?$/.test(spoken(table.name)) && table.columns.get(key)?.kind === 'text'
  const isPrivate =
    MIGRATION_TABLE.test(table.name) ||
    known?.isPublic(table) === false ||
    extensions.askInit((rules) => rules.isPrivate?.(table)) ||
    holdsLogins ||
    table.primaryKey.some((name) => looksSecret(table, name))
  const remedy = `To serve it${known ? ' as a type' : ''}, name it in --tables`
  if (isPrivate) return `it is not meant for the public. ${remedy}`
  return holdsKeysAndValues(table)
    ? `it holds keys and values, among which may be secrets. ${remedy}`
    : undefined
}

function asJunction(
  table: Table,
  { catalog, extensions }: ChoiceSources,
  whyWithheld: Withholding,
): Junction | undefined {
  const [first, second, ...more] = table.foreignKeys
  if (!first || !second || more.length > 0 || table.isInternal) return undefined
  const linking = [...first.columns, ...second.columns]
  // Composite foreign keys may share a column, such as the tenant, but each needs one of its own.
  const isWithin = (key: ForeignKey, other: ForeignKey): boolean =>
    key.columns.every((name) => other.columns.includes(name))
  if (isWithin(first, second) || isWithin(second, first)) return undefined
  if (linking.some((name) => whyWithheld(table, name))) return undefined

  const others = [...table.columns.values()].filter(({ name }) => !linking.includes(name))
  const sorting = others.find(({ name }) => ORDER_COLUMN.test(spoken(name)))?.name
  const hasContent = others.some(
    ({ name }) =>
      name !== sorting &&
      table.primaryKey.join() !== name &&
      !BOOKKEEPING_COLUMN.test(spoken(name)) &&
      !extensions.askInit((rules) => rules.isBookkeeping?.(spoken(name))),
  )
  const isReferenced = (): boolean =>
    catalog.tables.some(({ foreignKeys }) =>
      foreignKeys.some((key) => catalog.find(key.table) === table),
    )
  return hasContent || isReferenced() ? undefined : { table, sides: [first, second], sorting }
}
