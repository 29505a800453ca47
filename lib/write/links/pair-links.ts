// Input names a link by the row that it leads to. If a row is linked several times, this works out which of
// the stored links each mention means.

import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { isSameValue } from '../../values/store.js'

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
  pairing: Pairing,
): void {
  const { replaces, column, telling, naming } = pairing
  const free = new Set(stored)
  const waiting = (): Mention[] => mentions.filter(({ previous }) => !previous)
  const sizeOf = ({ given }: Mention): number => Object.keys(given).length
  const sharedWith = ({ given }: Mention, link: Row): string[] =>
    Object.keys(given).filter((name) => isSameValue(column(name), link[name], given[name]))
  const namingIn = ({ given }: Mention): Column[] => naming.filter(({ name }) => name in given)
  /** For each mention, the links that fitted it as well as the one that it took. */
  const rivals = new Map<Mention, Row[]>()

  function pair(some: readonly Mention[], fits: (mention: Mention, link: Row) => boolean): void {
    for (const mention of free.size > 0 ? some : []) {
      const [first, ...others] = [...free].filter((link) => fits(mention, link))
      if (!first) continue
      mention.previous = first
      free.delete(first)
      rivals.set(mention, others)
    }
  }

  // The most detailed mentions choose first, so that a vague one cannot take their link.
  const detailed = (): Mention[] =>
    waiting()
      .filter((mention) => sizeOf(mention) > 0)
      .sort((a, b) => sizeOf(b) - sizeOf(a))
  pair(detailed(), (mention, link) => sharedWith(mention, link).length === sizeOf(mention))
  pair(
    detailed().filter((mention) => namingIn(mention).length > 0),
    (mention, link) =>
      namingIn(mention).every(({ name }) => sharedWith(mention, link).includes(name)),
  )

  // What is left changes a link, or is a new one. A mention without data keeps a link if there is any.
  const isBare = (mention: Mention): boolean => sizeOf(mention) === 0
  const hasSpareLink = (): boolean => free.size > waiting().filter(isBare).length
  if (replaces) {
    for (let least = Math.max(0, ...detailed().map(sizeOf)) - 1; least > 0; least--)
      pair(
        detailed(),
        (mention, link) => sharedWith(mention, link).length >= least && hasSpareLink(),
      )
    pair(waiting(), (mention) => isBare(mention) || hasSpareLink())
  } else {
    // A mention with a name that no link has is a new link.
    const [unclear, another] = detailed().filter((mention) => namingIn(mention).length === 0)
    if (unclear && hasSpareLink()) {
      if (!another && mentions.length >= stored.length)
        pair([unclear], (_, link) => stored.length === 1 || sharedWith(unclear, link).length > 0)
      if (!unclear.previous) throw invalid(AMBIGUOUS, unclear.path)
    }
    pair(waiting().filter(isBare), () => true)
  }

  // Among links that are all mentioned, the order decides. Else the choice of one must make no difference.
  for (const [mention, others] of rivals) {
    const { given, previous, path } = mention
    const differs = (link: Row): boolean =>
      telling.some(
        (part) =>
          !(part.name in given) && !isSameValue(part, link[part.name], previous![part.name]),
      )
    const matters = replaces || sharedWith(mention, previous!).length < sizeOf(mention)
    if (matters && others.some((link) => free.has(link) && differs(link)))
      throw invalid(AMBIGUOUS, path)
  }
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
