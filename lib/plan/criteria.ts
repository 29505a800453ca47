import { inputError } from '../api/errors.js'
import { NO_LIMITS, type Limits } from '../api/limits.js'
import type { ColumnField } from '../model/model.js'
import { searchesIn, type Condition } from './condition.js'
import type { CursorSeal } from './cursor-seal.js'
import { decodeCursor } from './cursor.js'
import { type Groups, parseGroups } from './groups.js'
import { type Guards, mayBreakTies, assertUnguarded } from './guards.js'
import { parseOrder, type Order } from './order.js'
import { FilterParser, describeCondition, type Arguments } from './parse-filters.js'
import type { Plan } from './plan.js'
import { isNumbered, mayTieCursors, withLinkKey, withLinkNumber } from './repeated-links.js'

/** One request's arguments for a collection, checked and split into structure and values. */
export interface Criteria {
  readonly condition: Condition
  readonly order: Order
  readonly page: Page | undefined
  readonly sortBy: ColumnField | undefined
  /** Set for an aggregate, whose `order` is then empty. */
  readonly groups?: Groups
  /** The index of the value that says how many rows to skip. */
  readonly offset: number | undefined
  /** That number rounded up, so that nearby pages share a statement. */
  readonly reach: number
  /** For a list that is sorted in the process: the part of it to give. */
  readonly lateSlice?: readonly [start: number, end: number]
  readonly values: readonly unknown[]
  /** As the `FilterParser` says. */
  readonly hasMisfit?: boolean
  /** For a relation: whether each row comes with the number of the parent's key that it matches. */
  readonly pairsKeys?: boolean
  /** For a relation: whether all parents that ask have the same key. */
  readonly hasOneParent?: boolean
  /** Whether its cursors are those of rows of that one parent. */
  readonly hasOwnCursors?: boolean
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
  /** How many rows are skipped before it. */
  readonly start: number
  /** The index of the value that limits the statement. */
  readonly limit: number
}

/** A cursor's position: for each term an index into the values, or null for NULL. */
export type Bound = readonly (number | null)[]

export interface CriteriaSettings {
  readonly defaultLimit: number
  readonly maxLimit: number
  readonly canSort: boolean

  readonly limits: Limits
}

/** For the host's own reads. */
export const UNLIMITED: CriteriaSettings = {
  defaultLimit: Infinity,
  maxLimit: Infinity,
  canSort: false,

  limits: NO_LIMITS,
}

export function parseCriteria(
  plan: Plan,
  args: Arguments,
  settings: CriteriaSettings,
  guards?: Guards,
): Criteria {
  const { collection } = plan
  const { entity, shape, slicedBy = [] } = collection
  const groups = collection.aggregate && parseGroups(plan, args, guards)
  const parser = new FilterParser(settings.limits, guards)
  const condition = parser.parse(collection.filters, args)
  const lostSortField = typeof args.sortBy === 'string' && entity.lost.get(args.sortBy)
  if (lostSortField) throw lostSortField
  const field =
    typeof args.sortBy === 'string' && !groups ? entity.fields.get(args.sortBy) : undefined
  const sortBy =
    field?.isScalar && settings.canSort && !guards?.isGuarded(entity, field.name)
      ? field
      : undefined

  const { start, size } = sliceOf(slicedBy, args)
  const isSliced = start > 0 || size < Infinity
  const needsTies = entity.table.key.length === 0 && (isSliced || shape === 'connection')
  let order: Order = groups
    ? { terms: [], name: groups.name, spare: 0 }
    : parseOrder(collection, collection.takesOrderBy ? args.orderBy : undefined, {
        isSearched: entity.table.searched && searchesIn(condition).length > 0,
        breaksTies: needsTies ? (column) => mayBreakTies(entity, column, guards) : undefined,
      })
  if (guards && args.orderBy !== undefined)
    for (const term of order.terms) assertUnguarded(entity, term, guards)

  const lateSlice =
    sortBy && shape === 'list' && isSliced ? ([start, start + size] as const) : undefined
  let page: Page | undefined
  if (plan.hasJoinData) order = withLinkKey(collection, order)
  if (shape === 'connection') {
    const seal = guards?.sealFor(collection, order)
    const { cursors, needsNumbers } = parseCursors(plan, args, order, parser, seal)
    page = { ...parsePage(args, start, cursors, parser, settings), seal }
    // An offset may end between two links to one row, and the page would not show that.
    if (needsNumbers || (start > 0 && mayTieCursors(plan)))
      order = withLinkNumber(collection, order)
  } else if (size < Infinity && !lateSlice)
    page = listPage(start, Math.min(size, settings.limits.maxRows + 1), parser)
  const offset = start > 0 && !lateSlice ? parser.add(start) : undefined
  const reach = offset === undefined ? 0 : 2 ** Math.ceil(Math.log2(start))

  let structure = `${describeCondition(condition)} ${order.name} ${sortBy?.name} ${reach}`
  if (page)
    structure += ` ${page.size} ${page.isBackward} ${describe(page.after)} ${describe(page.before)}`
  return {
    condition,
    order,
    page,
    sortBy,
    groups,
    offset,
    reach,
    lateSlice,
    values: parser.values,
    hasMisfit: parser.hasMisfit,
    structure,
  }
}

/** What `offset`, and a list's `first` or `limit`, ask for. */
function sliceOf(slicedBy: readonly string[], args: Arguments): { start: number; size: number } {
  const asked = (name: string): number | undefined =>
    slicedBy.includes(name) ? sizeOf(name, args[name]) : undefined
  return {
    start: asked('offset') ?? 0,
    size: Math.min(asked('first') ?? Infinity, asked('limit') ?? Infinity),
  }
}

function listPage(start: number, size: number, parser: FilterParser): Page {
  const cursors = { after: undefined, before: undefined, seal: undefined }
  return {
    ...cursors,
    start,
    size,
    isBackward: false,
    keepLast: undefined,
    limit: parser.add(size),
  }
}

type Cursors = Pick<Page, 'after' | 'before'>

/** `needsNumbers` tells whether a cursor marks one of several links to a row. */
function parseCursors(
  { collection }: Plan,
  args: Arguments,
  order: Order,
  parser: FilterParser,
  seal: CursorSeal | undefined,
): { cursors: Cursors; needsNumbers: boolean } {
  let needsNumbers = false
  function boundOf(name: string): Bound | undefined {
    if (args[name] === undefined || args[name] === null) return undefined
    const cursor = seal ? seal.open(args[name]) : args[name]
    const hasNumber = isNumbered(collection, cursor)
    needsNumbers ||= hasNumber
    return decodeCursor(hasNumber ? withLinkNumber(collection, order) : order, name, cursor).map(
      (value) => (value === null ? null : parser.add(value)),
    )
  }
  const cursors = { after: boundOf('after'), before: boundOf('before') }
  return { cursors, needsNumbers }
}

function parsePage(
  args: Arguments,
  start: number,
  { after, before }: Cursors,
  parser: FilterParser,
  { defaultLimit, maxLimit }: CriteriaSettings,
): Omit<Page, 'seal'> {
  const first = sizeOf('first', args.first)
  const last = sizeOf('last', args.last)
  if (start > 0 && first === undefined && last !== undefined)
    throw inputError('"offset" counts from the start, so it goes with "first" and not with "last"')
  const size = Math.min(first ?? last ?? defaultLimit, maxLimit)
  return {
    start,
    size,
    isBackward: first === undefined && (last !== undefined || (!!before && !after && start === 0)),
    keepLast: first === undefined ? undefined : last,
    after,
    before,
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
