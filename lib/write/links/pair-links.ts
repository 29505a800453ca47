// Input names a link by the row that it leads to. If a row is linked several times, this works out which of
// the stored links each mention means.

import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import type { Path } from '../../api/write-error.js'
import { coder, countShared, type Coded } from './link-codes.js'
import { LinkChoice, ambiguous } from './link-choice.js'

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
  const columns = [...new Set([...given, ...telling])]
  const coded = coder(columns)
  const all = mentions.map((mention) => coded(mention, mention.given))
  const blank = Object.fromEntries(columns.map(({ name }) => [name, null]))
  const choice = new LinkChoice({
    links: stored.map((link) => coded(link, link)),
    blank: coded(blank, blank),
    tellingPlaces: columns.flatMap((part, place) => (telling.includes(part) ? place : [])),
  })

  // The most detailed mentions choose first, so that a vague one cannot take their link.
  const detailed = all.filter(({ size }) => size > 0).sort((a, b) => b.size - a.size)
  const bare = all.filter(({ size }) => size === 0)
  const namingPlaces = columns.flatMap((part, place) => (naming.includes(part) ? place : []))
  const hasName = ({ codes }: Coded<Mention>): boolean =>
    namingPlaces.some((place) => codes[place] !== undefined)
  choice.inOrder(detailed)
  choice.byLikeness(detailed.filter(hasName), 1, ({ codes }, link) =>
    namingPlaces.every((place) => codes[place] === undefined || codes[place] === link.codes[place]),
  )

  // What is left changes a link, or is a new one. A mention without data keeps a link if there is any.
  choice.holdBack(bare.length)
  if (replaces) {
    for (let least = (detailed[0]?.size ?? 0) - 1; least > 0; least--)
      choice.byLikeness(detailed, least, (mention, link) => countShared(mention, link) >= least)
    if (stored.length === 1 || stored.length === all.length)
      choice.byLikeness(detailed, 0, () => true)
  } else {
    // A mention with a name that no link has is a new link.
    const [unclear, another] = detailed.filter((one) => !one.item.previous && !hasName(one))
    if (unclear && choice.hasSpare) {
      if (!another && all.length >= stored.length)
        choice.byLikeness(
          [unclear],
          0,
          (_, link) => stored.length === 1 || countShared(unclear, link) > 0,
        )
      if (!unclear.item.previous) throw ambiguous(unclear)
    }
  }
  choice.holdBack(0)
  choice.inOrder(bare)
  choice.assertNoRivals(replaces)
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
