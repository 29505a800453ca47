import { type GraphQLArgument, isRequiredArgument } from 'graphql'
import type { Column, MappedTable } from '../api/catalog.js'
import { inputError } from '../api/errors.js'
import type { Collection, Hop, OrderTerm, TableEntity } from '../model/model.js'
import {
  findOrderTerm,
  isToOneField,
  keyTerm,
  orderTerm,
  scalarFieldNames,
} from '../model/order-terms.js'
import { hasOneTarget } from '../model/references.js'
import { own, remember, toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'

/** A total order of a collection's rows. */
export interface Order {
  readonly terms: readonly OrderTerm[]
  /** Equal for equal orders. Empty for the order of a key of one column. */
  readonly name: string
  /** How many terms at its end only tell apart the rows whose key is NULL. */
  readonly spare: number
  /** Set if the last term numbers repeated links: the same order without that term. */
  readonly unnumbered?: Order
}

export interface OrderOptions {
  /** Whether the field has a search, without which all rows are equally relevant. */
  readonly isSearched?: boolean
  /** For pages of rows without a key: whether a column may break ties. */
  readonly breaksTies?: (column: Column) => boolean
}

/** Each is a join, and databases take only so many. */
const MAX_HOPS = 10

/** Clients ask for the same few orders again and again, but could make up any number. */
const MAX_KNOWN_ORDERS = 50

const knownOrders = new WeakMap<Collection, Map<string, Order>>()

export function parseOrder(
  collection: Collection,
  orderBy: unknown,
  options: OrderOptions = {},
): Order {
  const entries = entriesOf(orderBy)
  if (options.breaksTies || options.isSearched) return buildOrder(collection, entries, options)
  const known = remember(knownOrders, collection, () => new Map<string, Order>())
  // With the count, since one entry that has a comma must not pass for two.
  const key = entries.length === 0 ? '' : `${entries.length} ${entries.join()}`
  if (known.size > MAX_KNOWN_ORDERS) known.clear()
  return remember(known, key, () => buildOrder(collection, entries, options))
}

function buildOrder(
  { entity, relation }: Collection,
  entries: readonly string[],
  { isSearched, breaksTies }: OrderOptions,
): Order {
  const stored = relation?.order ?? []
  const mayBeNull = (column: Column): boolean =>
    column.isNullable && !!entity.table.tieBreakers?.length
  const keyTerms = (): OrderTerm[] =>
    breaksTies
      ? termsWithoutKey(entity, breaksTies)
      : entity.table.key.map((column) => ({ ...keyTerm(column), isNullable: mayBeNull(column) }))

  const terms = entries
    .map((entry) => requireOrderTerm(entity, entry))
    .filter(({ origin }) => isSearched || origin?.kind !== 'relevance')
    .map((term) =>
      !term.origin && entity.table.key.includes(term.column)
        ? { ...term, isNullable: term.as === 'unixTime' || mayBeNull(term.column) }
        : term,
    )
  if (terms.length === 0) return toOrder([...stored, ...keyTerms()], entity.table)
  assertFewHops(terms)
  // A junction table may link one row twice, at two positions.
  const position = stored.filter(({ isOnLink }) => isOnLink)
  return toOrder([...terms, ...keyTerms(), ...position], entity.table)
}

/** The values of `orderBy` or `groupBy`, each once. */
export function entriesOf(argument: unknown): string[] {
  if (argument === undefined) return []
  return [
    ...new Set(
      toArray(argument)
        .filter((entry) => entry !== null)
        .map(String),
    ),
  ]
}

export function requireOrderTerm(entity: TableEntity, entry: string): OrderTerm {
  // Longer than any path that may be followed, and costly to try.
  const term = entry.length > 500 ? undefined : findOrderTerm(entity, entry)
  const trouble = term
    ? hopsOf(term).map(troubleWithHop).find(Boolean)
    : whyUnknown(entity, entry.slice(0, 500).replace(/^-/, '').split('.'))
  if (trouble) throw inputError(`Cannot order by "${entry.slice(0, 100)}": ${trouble}`)
  return term!
}

export function hopsOf({ origin }: OrderTerm): readonly Hop[] {
  return origin && 'hops' in origin ? origin.hops : []
}

export function assertFewHops(terms: readonly OrderTerm[]): void {
  const paths = terms.flatMap((term) =>
    hopsOf(term).map((_, place) => term.name.split('.', place + 1).join()),
  )
  if (new Set(paths).size > MAX_HOPS)
    throw inputError(`An order may follow ${MAX_HOPS} relations at most`)
}

function whyUnknown(entity: TableEntity, [name = '', ...rest]: readonly string[]): string {
  const relation = entity.relations.get(name)
  if (relation && rest.length > 0)
    return isToOneField(entity, name)
      ? whyUnknown(relation.target, rest)
      : `${entity.type.name}.${name} has many rows, so only "${name}.count" gives an order`
  if (own(entity.type.getFields(), name)) return 'it is not a single value from a column'
  return `${entity.type.name} has no such field${suggest(name, [...scalarFieldNames(entity), ...(rest.length > 0 ? entity.relations.keys() : [])])}`
}

/** Why the rows that a relation's field gives cannot be told from the relation alone. */
export function troubleWithHop({ owner, fieldName, relation }: Hop): string | undefined {
  const { definition, filters, name } = owner.collections.get(fieldName)!
  const isToOne = isToOneField(owner, fieldName)
  const picks = (argument: GraphQLArgument): boolean =>
    (filters.has(argument.name) || (isToOne && argument.name === 'orderBy')) &&
    (isRequiredArgument(argument) || argument.defaultValue !== undefined)
  if (definition.args.some(picks)) return `the rows of ${name} depend on its arguments`
  const { storage, target } = relation
  const isAmbiguous =
    storage.kind === 'list' || (target.table.key.length === 0 && !hasOneTarget(relation))
  return isToOne && isAmbiguous ? `${name} may lead to several rows` : undefined
}

/** Rows that are equal in all these look the same, whichever page they are on. */
function termsWithoutKey(
  { fields, relations }: TableEntity,
  breaksTies: (column: Column) => boolean,
): OrderTerm[] {
  const columns = [
    ...[...fields.values()].map(({ column }) => column).filter(breaksTies),
    ...[...relations.values()]
      .flatMap(({ reference }) => reference.columns)
      .filter((column) => ![...fields.values()].some((field) => field.column === column)),
  ]
  return columns
    .filter(({ isReadable }) => isReadable !== false)
    .map((column) => orderTerm(`#${column.name}`, { column, as: 'stored' }))
}

function toOrder(allTerms: readonly OrderTerm[], { tieBreakers = [] }: MappedTable): Order {
  const terms: OrderTerm[] = []
  for (const term of allTerms) {
    const repeats = ({ column, as, isOnLink, origin, name }: OrderTerm): boolean =>
      origin || term.origin
        ? name === term.name
        : column === term.column && as === term.as && isOnLink === term.isOnLink
    if (!terms.some(repeats)) terms.push(term)
  }
  const name = terms.map((term) => `${term.isDescending ? '-' : ''}${term.name}`).join()
  return {
    terms: [...terms, ...tieBreakers.map(keyTerm)],
    name: name === '#key' ? '' : name,
    spare: tieBreakers.length,
  }
}
