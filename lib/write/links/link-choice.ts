// A link that a mention changes keeps its values in the columns that the mention does not give, such as a line's
// engraving. So where two pairings fit the input equally well and leave different rows, neither is chosen.

import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { groupBy, remember, type NonEmpty } from '../../util/collections.js'
import { countShared, FreeLinks, type Coded } from './link-codes.js'

type Mention = Coded<{ readonly path: Path; previous?: Row }>
type Link = Coded<Row>
type Fit = (mention: Mention, link: Link) => boolean

interface Stored {
  readonly links: readonly Link[]
  /** A link with NULL in every column, which stands for a new one. */
  readonly blank: Link
  /** The places in the codes of the columns that a caller would not want to get from the wrong link. */
  readonly tellingPlaces: readonly number[]
}

interface Pair {
  readonly link: Link
  readonly fits: Fit
  /** The mentions that have got no link in the same round. */
  readonly losers: Mention[]
}

export function ambiguous({ item }: Mention): Error {
  return invalid(
    'Does not say which of several links to this record it means. List each link that stays, with its _joinData',
    item.path,
  )
}

function isUnchanged(mention: Mention, link: Link): boolean {
  return countShared(mention, link) === mention.size
}

/** Gives the stored links of one row to its mentions, in rounds from the best fit to the worst. */
export class LinkChoice {
  readonly #stored: Stored
  readonly #free: FreeLinks
  readonly #pairs = new Map<Mention, Pair>()
  /** Those of the `tellingPlaces` in which the stored links are not all equal. */
  readonly #varying: readonly number[]
  #heldBack = 0

  constructor(stored: Stored) {
    const { links, tellingPlaces } = stored
    this.#stored = stored
    this.#free = new FreeLinks(links)
    this.#varying = tellingPlaces.filter((place) =>
      links.some(({ codes }) => codes[place] !== links[0]!.codes[place]),
    )
  }

  /** Keeps this many links free for a later round. */
  holdBack(count: number): void {
    this.#heldBack = count
  }

  get hasSpare(): boolean {
    return this.#free.all.size > this.#heldBack
  }

  /** Gives each mention the first link that has all of its values. */
  inOrder(mentions: readonly Mention[]): void {
    for (const mention of mentions) this.#take(mention, mention.size, isUnchanged, [])
  }

  /**
   * Gives each mention a link that `fits`, and so has at least `least` of its values. A mention with a choice
   * between links that differ waits, since others may take all but one of them.
   */
  byLikeness(mentions: readonly Mention[], least: number, fits: Fit): void {
    const open = mentions.filter((mention) => !this.#pairs.has(mention))
    const losers: Mention[] = []
    // Among equal mentions it does not matter which gets which link.
    const queue = new Set(groupBy(open, ({ codes }) => codes.join()).values())
    const undecided = new Set(queue)
    const waiting = new Map<Link, NonEmpty<Mention>[]>()
    for (const twins of queue) {
      queue.delete(twins)
      if (!undecided.has(twins) || !this.hasSpare) continue
      const choices = this.#choicesOf(twins, least, fits)
      for (const link of choices) remember(waiting, link, () => []).push(twins)
      if (choices.length > 0) continue
      undecided.delete(twins)
      for (const mention of twins) {
        const link = this.#take(mention, least, fits, losers)
        for (const other of (link && waiting.get(link)) ?? []) queue.add(other)
      }
    }
    for (const mention of open) if (!this.#pairs.has(mention)) losers.push(mention)
    const [stuck] = undecided
    if (stuck && this.hasSpare) throw ambiguous(stuck[0])
  }

  /** Throws if a mention fits another link as well, or a link another mention, and the outcome would differ. */
  assertNoRivals(replaces: boolean): void {
    const changes = [...this.#pairs].filter(([mention, { link }]) => !isUnchanged(mention, link))
    const leftOver = [...this.#free.all.keys()]
    for (const [mention, { link, fits, losers }] of this.#pairs) {
      const isRival = (other: Link): boolean =>
        fits(mention, other) && this.#differ(mention, link, other)
      const isKept = isUnchanged(mention, link)
      const hasRival =
        ((replaces || !isKept) && leftOver.some(isRival)) ||
        (isKept
          ? changes.some(
              ([other, { link: changed }]) =>
                isRival(changed) && countShared(other, link) >= countShared(other, changed),
            )
          : losers.some((loser) => fits(loser, link) && this.#wouldMove(link, mention, loser)))
      if (hasRival) throw ambiguous(mention)
    }
  }

  #take(mention: Mention, least: number, fits: Fit, losers: Mention[]): Link | undefined {
    if (!this.hasSpare) return undefined
    const link = this.#free.take(mention, least, (link) => fits(mention, link))
    if (!link) return undefined
    mention.item.previous = link.item
    this.#pairs.set(mention, { link, fits, losers })
    return link
  }

  /** Some links that fit, if they are more than the mentions and differ. Else none. */
  #choicesOf(twins: NonEmpty<Mention>, least: number, fits: Fit): Link[] {
    const [mention] = twins
    if (this.#varying.every((place) => mention.codes[place] !== undefined)) return []
    const choices = new Set<Link>()
    let [first, differ]: [Link | undefined, boolean] = [undefined, false]
    for (const link of this.#free.fitting(mention, least, (link) => fits(mention, link))) {
      choices.add(link)
      differ ||= this.#differ(mention, (first ??= link), link)
      if (differ && choices.size > twins.length) return [...choices]
    }
    return []
  }

  /** Whether two links differ in a column that the mention does not give. */
  #differ({ codes }: Mention, a: Link, b: Link): boolean {
    return this.#varying.some(
      (place) => codes[place] === undefined && a.codes[place] !== b.codes[place],
    )
  }

  /** Whether the outcome would differ if `loser` had got the link, and `winner` what is left for `loser`. */
  #wouldMove(link: Link, winner: Mention, loser: Mention): boolean {
    const { blank, tellingPlaces } = this.#stored
    const other = this.#pairs.get(loser)?.link ?? blank
    const isLeftOut = (place: number): boolean =>
      winner.codes[place] === undefined || loser.codes[place] === undefined
    return (
      tellingPlaces.some((place) => isLeftOut(place) && link.codes[place] !== other.codes[place]) &&
      winner.codes.some((code, place) => code !== loser.codes[place])
    )
  }
}
