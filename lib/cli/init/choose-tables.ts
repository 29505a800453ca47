import { BUILT_INS } from '../../../plugins/built-ins.js'
import type { Catalog, ForeignKey, Table } from '../../api/catalog.js'
import { CommandError } from '../../api/errors.js'
import type { KnownDatabase } from '../../api/extension.js'
import { suggest } from '../../util/suggest.js'
import { wordsOf } from './naming.js'

const MIGRATION_TABLE = /^kysely_migration(_lock)?$/

const SECRET_COLUMN =
  /pass(word|wd|phrase|code)|secret(?!ar)|token(?!s? count)|credential|(api|private|access|auth|encryption|session) ?key|\b(pass|pwd?|salt|t?otp|mfa|(forgot|reset) ?(hash|code)|(recovery|backup) codes?|session id)\b/

/** Columns that do not make a junction table a thing in its own right. */
const ORDER_COLUMN = /^(sorting|position|sort ?order|sort)$/
const BOOKKEEPING_COLUMN = /^((created|updated|modified)( at| on)?|last update)$/

export interface Junction {
  readonly table: Table
  readonly sides: readonly [ForeignKey, ForeignKey]
  readonly sorting: string | undefined
}

export interface Choice {
  readonly tables: readonly Table[]
  readonly junctions: readonly Junction[]
  readonly known: KnownDatabase | undefined
}

const spoken = (name: string): string => wordsOf(name).join(' ')

export function looksSecret(columnName: string): boolean {
  return SECRET_COLUMN.test(spoken(columnName))
}

/** Also true for a column that refers to a secret, since it holds a copy. */
export function holdsSecret({ foreignKeys }: Table, columnName: string): boolean {
  const referenced = foreignKeys.flatMap(
    (key) => key.referencedColumns[key.columns.indexOf(columnName)] ?? [],
  )
  return [columnName, ...referenced].some(looksSecret)
}

/** Which tables become types, and which only link those. */
export function chooseTables(
  catalog: Catalog,
  names: string[] | undefined,
  known: KnownDatabase | undefined,
  notes: string[],
): Choice {
  const wanted = names
    ? named(catalog, names)
    : catalog.tables.filter((table) => isPublic(table, known, notes))
  const candidates = catalog.tables.flatMap((table) => asJunction(catalog, table) ?? [])
  const junctions = candidates.filter(({ sides }) =>
    sides.every((side) => wanted.includes(catalog.find(side.table)!)),
  )
  return {
    tables: wanted.filter((table) => !junctions.some((junction) => junction.table === table)),
    junctions,
    known,
  }
}

function named(catalog: Catalog, names: string[]): Table[] {
  const missing = names.filter((name) => !catalog.find(name))
  if (missing.length === 0) return [...new Set(names.map((name) => catalog.find(name)!))]
  throw new CommandError(
    missing
      .map((name) => `The database has no table "${name}"${suggest(name, catalog.names)}`)
      .join('\n'),
  )
}

function isPublic(table: Table, known: KnownDatabase | undefined, notes: string[]): boolean {
  const [key = ''] = table.primaryKey
  const holdsLogins =
    /\bsessions?$/.test(spoken(table.name)) && table.columns.get(key)?.kind === 'text'
  const isPrivate =
    MIGRATION_TABLE.test(table.name) ||
    known?.isPublic(table) === false ||
    BUILT_INS.askInit((rules) => rules.isPrivate?.(table)) ||
    holdsLogins ||
    table.primaryKey.some(looksSecret)
  if (!isPrivate) return !table.isInternal
  notes.push(
    `Left out the table ${table.reference}: it is not meant for the public. To serve it${known ? ' as a type' : ''}, name it in --tables`,
  )
  return false
}

function asJunction(catalog: Catalog, table: Table): Junction | undefined {
  const [first, second, ...more] = table.foreignKeys
  if (!first || !second || more.length > 0 || table.isInternal) return undefined
  const linking = [...first.columns, ...second.columns]
  // Keys of several columns may share a scope, such as the tenant.
  const isWithin = (key: ForeignKey, other: ForeignKey): boolean =>
    key.columns.every((name) => other.columns.includes(name))
  if (isWithin(first, second) || isWithin(second, first)) return undefined
  if ([...linking, ...first.referencedColumns, ...second.referencedColumns].some(looksSecret))
    return undefined

  const others = [...table.columns.values()].filter(({ name }) => !linking.includes(name))
  const sorting = others.find(({ name }) => ORDER_COLUMN.test(spoken(name)))?.name
  const hasContent = others.some(
    ({ name }) =>
      name !== sorting &&
      table.primaryKey.join() !== name &&
      !BOOKKEEPING_COLUMN.test(spoken(name)) &&
      !BUILT_INS.askInit((rules) => rules.isBookkeeping?.(spoken(name))),
  )
  const isReferenced = (): boolean =>
    catalog.tables.some(({ foreignKeys }) =>
      foreignKeys.some((key) => catalog.find(key.table) === table),
    )
  return hasContent || isReferenced() ? undefined : { table, sides: [first, second], sorting }
}
