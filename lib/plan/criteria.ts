import { inputError } from '../api/errors.js'
import { NO_LIMITS, type Limits } from '../api/limits.js'
import type { Collection, ColumnField, Entity } from '../model/model.js'
import type { Condition } from './condition.js'
import type { CursorSeal } from './cursor-seal.js'
import { decodeCursor } from './cursor.js'
import { parseOrder, type Order } from './order.js'
import { FilterParser, describeCondition, type Arguments } from './parse-filters.js'

/** One request's arguments for a collection, checked and split into structure and values. */
export interface Criteria {
  readonly condition: Condition
  readonly order: Order
  readonly page: Page | undefined
  readonly sortBy: ColumnField | undefined
  /** The index of the value that says how many rows to skip. */
  readonly offset: number | undefined
  readonly values: readonly unknown[]
  /** For a relation: whether each row comes with the number of the parent's key that it matches. */
  readonly pairsKeys?: boolean
  /** For a relation: whether all parents that ask have the same key. */
  readonly hasOneParent?: boolean
  /** For a relation: whether its parents may be rows that the request cannot see. */
  readonly hasUncheckedParents?: boolean
  /** For a page of each parent: their number, rounded up, if a statement can have a part for each. */
  readonly parentSlots?: number
  /** Equal for criteria that differ in their values alone. */
  readonly structure: string
}

export interface Page {
  readonly size: number
  /** Whether the page is counted from the end. */
  readonly isBackward: boolean
  /** With both `first` and `last`: how many rows to keep from the page's end. */
  readonly keepLast: number | undefined
  readonly after: Bound | undefined
  readonly before: Bound | undefined
  readonly seal: CursorSeal | undefined
  /** The index of the value that limits the statement. */
  readonly limit: number
}

/** A cursor's position: for each term an index into the values, or null for NULL. */
export type Bound = readonly (number | null)[]

export interface CriteriaSettings {
  readonly defaultLimit: number
  readonly maxLimit: number
  readonly canSort: boolean
  readonly takesOffset?: boolean
  readonly limits: Limits
}

export interface Guards {
  isGuarded(entity: Entity, fieldName: string): boolean
  /** For an order whose cursors would hold what the client may not read. */
  sealFor(collection: Collection, order: Order): CursorSeal | undefined
}

/** For the host's own reads. */
export const UNLIMITED: CriteriaSettings = {
  defaultLimit: Infinity,
  maxLimit: Infinity,
  canSort: false,
  takesOffset: true,
  limits: NO_LIMITS,
}

export function parseCriteria(
  collection: Collection,
  args: Arguments,
  settings: CriteriaSettings,
  guards?: Guards,
): Criteria {
  const parser = new FilterParser(settings.limits)
  const condition = parser.parse(collection.filters, args)
  const order = parseOrder(collection, collection.takesOrderBy ? args.orderBy : undefined)
  const guarded =
    args.orderBy !== undefined &&
    order.terms.find(({ name }) => guards?.isGuarded(collection.entity, name))
  if (guarded) throw inputError(`Cannot order by "${guarded.name}": it has a resolver of its own`)
  const page =
    collection.shape === 'connection'
      ? parsePage(args, order, parser, settings, guards?.sealFor(collection, order))
      : undefined
  const field =
    typeof args.sortBy === 'string' ? collection.entity.fields.get(args.sortBy) : undefined
  const sortBy =
    field?.isScalar && settings.canSort && !guards?.isGuarded(collection.entity, field.name)
      ? field
      : undefined

  const skipped = settings.takesOffset && sizeOf('offset', args.offset)
  const offset = skipped ? parser.add(skipped) : undefined

  let structure = `${describeCondition(condition)} ${order.name} ${sortBy?.name} ${offset}`
  if (page)
    structure += ` ${page.size} ${page.isBackward} ${describe(page.after)} ${describe(page.before)}`
  return { condition, order, page, sortBy, offset, values: parser.values, structure }
}

function parsePage(
  args: Arguments,
  order: Order,
  parser: FilterParser,
  { defaultLimit, maxLimit }: CriteriaSettings,
  seal: CursorSeal | undefined,
): Page {
  const boundOf = (name: string): Bound | undefined =>
    args[name] === undefined || args[name] === null
      ? undefined
      : decodeCursor(order, name, seal ? seal.open(args[name]) : args[name]).map((value) =>
          value === null ? null : parser.add(value),
        )

  const first = sizeOf('first', args.first)
  const last = sizeOf('last', args.last)
  const after = boundOf('after')
  const before = boundOf('before')
  const size = Math.min(first ?? last ?? defaultLimit, maxLimit)
  return {
    size,
    isBackward: first === undefined && (last !== undefined || (!!before && !after)),
    keepLast: first === undefined ? undefined : last,
    after,
    before,
    seal,
    // The row beyond the page tells whether there is another page.
    limit: parser.add(size + 1),
  }
}

function sizeOf(name: string, value: unknown): number | undefined {
  if (value === undefined || value === null) return undefined
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0) return value
  throw inputError(`The argument "${name}" must be 0 or more, but is ${JSON.stringify(value)}`)
}

function describe(bound: Bound | undefined): string {
  return bound ? `[${bound.join()}]` : ''
}
