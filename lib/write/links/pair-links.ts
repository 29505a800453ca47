// Input names a link by the row that it leads to. If a row is linked several times, this works out which of
// the stored links each mention means.

import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { isSameValue } from '../../values/store.js'
import { coder, countShared, FreeLinks, type Coded } from './link-codes.js'

/** One place in the input that names a related row. */
export interface Mention {
  readonly path: Path
  /** The values of its `_joinData`, by column. */
  readonly given: Row
  /** The stored link that it means. Missing for a new link. */
  previous?: Row
}

export interface Pairing {
  /** Whether the links that are not mentioned are removed. */
  readonly replaces: boolean
  readonly column: (name: string) => Column
  /** The columns that a caller would not want to get from the wrong link. */
  readonly telling: readonly Column[]
  /** The columns that a unique index has beside the two ends, such as an actor's role in a film. */
  readonly naming: readonly Column[]
}

type Fit = (mention: Coded<Mention>, link: Coded<Row>) => boolean

/** Sets `previous` in the mentions of one row. `stored` are the links to that row, in their order. */
export function pairLinks(
  mentions: readonly Mention[],
  stored: readonly Row[],
  { replaces, column, telling, naming }: Pairing,
): void {
  if (stored.length === 0) return
  // The usual case: a row that is linked once, and stays so.
  if (stored.length === 1 && mentions.length === 1 && (replaces || naming.length === 0)) {
    mentions[0]!.previous = stored[0]
    return
  }
  const given = givenIn(mentions).map(column)
  const columns = [...new Set([...given, ...(stored.length > 1 ? telling : [])])]
  const coded = coder(columns)
  const all = mentions.map((mention) => coded(mention, mention.given))
  const free = new FreeLinks(stored.map((link) => coded(link, link)))
  const pairs: [Coded<Mention>, Coded<Row>, Fit][] = []
  // A mention without data keeps a link if there is any, so one is held back for each.
  let heldBack = 0

  /** A link that `fits` has at least `least` of the mention's values. Default: all of them. */
  function pair(some: readonly Coded<Mention>[], least: number | undefined, fits: Fit): void {
    for (const mention of some) {
      if (mention.item.previous || (mention.size > 0 && free.all.size <= heldBack)) continue
      const link = free.take(mention, least ?? mention.size, (link) => fits(mention, link))
      if (!link) continue
      mention.item.previous = link.item
      if (mention.size === 0) heldBack--
      pairs.push([mention, link, fits])
    }
  }

  // The most detailed mentions choose first, so that a vague one cannot take their link.
  const detailed = all.filter(({ size }) => size > 0).sort((a, b) => b.size - a.size)
  const bare = all.filter(({ size }) => size === 0)
  const namingPlaces = columns.flatMap((part, place) => (naming.includes(part) ? place : []))
  const hasName = ({ codes }: Coded<Mention>): boolean =>
    namingPlaces.some((place) => codes[place] !== undefined)
  pair(detailed, undefined, (mention, link) => countShared(mention, link) === mention.size)
  pair(detailed.filter(hasName), 1, ({ codes }, link) =>
    namingPlaces.every((place) => codes[place] === undefined || codes[place] === link.codes[place]),
  )

  // What is left changes a link, or is a new one.
  heldBack = bare.length
  if (replaces) {
    for (let least = (detailed[0]?.size ?? 0) - 1; least > 0; least--)
      pair(detailed, least, (mention, link) => countShared(mention, link) >= least)
    pair(stored.length === 1 || stored.length === all.length ? all : bare, 0, () => true)
  } else {
    // A mention with a name that no link has is a new link.
    const [unclear, another] = detailed.filter((one) => !one.item.previous && !hasName(one))
    if (unclear && free.all.size > heldBack) {
      if (!another && all.length >= stored.length)
        pair([unclear], 0, (_, link) => stored.length === 1 || countShared(unclear, link) > 0)
      if (!unclear.item.previous) throw invalid(AMBIGUOUS, unclear.item.path)
    }
    pair(bare, 0, () => true)
  }

  // Among links that are all mentioned, the order decides. If one is left over, it must be no rival that differs.
  const leftOver = [...free.all.keys()]
  const isTelling = columns.map((part) => telling.includes(part))
  for (const [mention, link, fits] of pairs) {
    if (!replaces && countShared(mention, link) === mention.size) continue
    const differs = (rival: Coded<Row>): boolean =>
      rival.codes.some(
        (code, place) =>
          isTelling[place] && mention.codes[place] === undefined && code !== link.codes[place],
      )
    if (leftOver.some((rival) => fits(mention, rival) && differs(rival)))
      throw invalid(AMBIGUOUS, mention.item.path)
  }
}

/** Those of the links to one row that have all the values of some mention. */
export function linksLike(
  mentions: readonly Mention[],
  stored: readonly Row[],
  { column }: Pairing,
): Row[] {
  const coded = coder(givenIn(mentions).map(column))
  const all = mentions.map((mention) => coded(mention, mention.given))
  return stored
    .map((link) => coded(link, link))
    .filter((link) => all.some((mention) => countShared(mention, link) === mention.size))
    .map(({ item }) => item)
}

function givenIn(mentions: readonly Mention[]): string[] {
  return [...new Set(mentions.flatMap(({ given }) => Object.keys(given)))]
}

const AMBIGUOUS =
  'Does not say which of several links to this record it means. List each link that stays, with its _joinData'

/** Joins the mentions of one row, where a unique index allows only one link to it. */
export function mergeMentions<Item extends Mention>(
  [first, ...others]: readonly [Item, ...Item[]],
  { column }: Pairing,
): Item {
  for (const { given, path } of others) {
    const contradicts = Object.keys(given).some(
      (name) =>
        name in first.given &&
        given[name] !== first.given[name] &&
        !isSameValue(column(name), first.given[name], given[name]),
    )
    if (contradicts)
      throw invalid('Is listed twice with different _joinData, but can be linked only once', path)
    Object.assign(first.given, given)
  }
  return first
}
