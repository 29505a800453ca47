import type { KnownDatabase } from '../../api/built-in.js'
import type { Catalog, Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import { spoken } from '../../util/words.js'
import { asJunction, type Junction } from './junctions.js'
import { isMarkedPrivate } from './secrets/comments.js'
import { holdsKeysAndValues } from './secrets/names.js'
import type { Selection, Withholding } from './selection.js'

const MIGRATION_TABLE =
  /^((kysely|knex)_migrations?(_lock)?|(_prisma|__drizzle|schema|django|pg)_?migrations|flyway_schema_history|databasechangelog(lock)?|alembic_version|SequelizeMeta|ar_internal_metadata)$/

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
  readonly whySecret: Withholding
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
  const referenced = new Set(
    catalog.tables.flatMap(({ foreignKeys }) => foreignKeys.map((key) => catalog.find(key.table))),
  )
  const needsType = new Set([...served, ...referenced])
  const junctions = catalog.tables
    .filter((table) => !selection.excludes(table) && !needsType.has(table))
    .filter((table) => !isMarkedPrivate(table.comment) || selection.names(table))
    .flatMap((table) => asJunction(table, extensions) ?? [])
    .filter(({ table, sides }) =>
      sides.every(
        (side) =>
          ends.has(catalog.find(side.table)) &&
          !side.columns.some((name) => whyWithheld(table, name)),
      ),
    )
  const junctionTables = new Set(junctions.map(({ table }) => table))
  const tables = wanted.filter((table) => !junctionTables.has(table))
  return { tables, junctions, known, whyWithheld, extensions }
}

function withholding({ catalog, selection, whySecret, whyWithheld }: ChoiceSources): Withholding {
  const ownReason: Withholding = (table, name) => {
    if (selection.excludesColumn(table, name)) return '--exclude names it'
    return whySecret(table, name) ?? whyWithheld?.(table, name)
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
  const { selection, known, extensions, whySecret } = sources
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
    table.primaryKey.some((name) => whySecret(table, name))
  const remedy = `To serve it${known ? ' as a type' : ''}, name it in --tables`
  if (isPrivate) return `it is not meant for the public. ${remedy}`
  if (isMarkedPrivate(table.comment)) return `its comment says that it is private. ${remedy}`
  return holdsKeysAndValues(table)
    ? `it holds keys and values, among which may be secrets. ${remedy}`
    : undefined
}
