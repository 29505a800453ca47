// One row may be linked thousands of times, and each mention of it must find its link among those. So their
// values are turned into numbers, which compare quickly and can be indexed.

import type { Column } from '../../api/catalog.js'
import type { Row, Value } from '../../api/values.js'
import { remember } from '../../util/collections.js'
import { identityOf } from '../../values/keys.js'
import { toStored } from '../../values/store.js'

/** A row's values as numbers, one for each column that is compared. Undefined for a value that is not given. */
type Codes = readonly (number | undefined)[]

export interface Coded<Item> {
  readonly item: Item
  readonly codes: Codes
  /** How many values it has. */
  readonly size: number
}

export function countShared({ codes }: Coded<unknown>, link: Coded<unknown>): number {
  let count = 0
  for (let place = 0; place < codes.length; place++)
    if (codes[place] !== undefined && codes[place] === link.codes[place]) count++
  return count
}

/** Gives equal values equal numbers. */
export function coder(
  columns: readonly Column[],
): <Item>(item: Item, row: Readonly<Row>) => Coded<Item> {
  const known = columns.map(() => new Map<string, number>())
  return (item, row) => {
    const codes = columns.map((column, place) => {
      if (!(column.name in row)) return undefined
      const numbers = known[place]!
      return remember(numbers, spellStored(column, row[column.name]), () => numbers.size)
    })
    return { item, codes, size: codes.filter((code) => code !== undefined).length }
  }
}

/** The value as the column would hold it, as text. One that it cannot hold stays as it is. */
function spellStored(column: Column, value: unknown): string {
  const stored = toStored(column, value)
  if (stored instanceof Error) return `?${String(value)}`
  if (stored === null || Array.isArray(stored)) return `:${JSON.stringify(stored)}`
  if (column.kind === 'json') return `=${withoutLayout(String(stored))}`
  return `=${column.kind === 'decimal' ? identityOf(column)(stored as Value) : String(stored)}`
}

/** The database puts spaces of its own into JSON. Text that is no JSON is left for it to refuse. */
function withoutLayout(json: string): string {
  try {
    return JSON.stringify(JSON.parse(json))
  } catch {
    return json
  }
}

/** The stored links that no mention has taken yet. */
export class FreeLinks {
  /** In their stored order, each with its place in it. */
  readonly all: Map<Coded<Row>, number>
  readonly #byValue = new Map<string, Set<Coded<Row>>>()

  constructor(links: readonly Coded<Row>[]) {
    this.all = new Map(links.map((link, place) => [link, place]))
    for (const link of links) for (const having of this.#setsOf(link)) having.add(link)
  }

  /** The links that fit, some perhaps twice. Such a link has at least `least` of the mention's values. */
  *fitting(
    mention: Coded<unknown>,
    least: number,
    fits: (link: Coded<Row>) => boolean,
  ): Generator<Coded<Row>> {
    for (const links of this.#candidates(mention, least))
      for (const link of links) if (fits(link)) yield link
  }

  /** Takes the first of those links. */
  take(
    mention: Coded<unknown>,
    least: number,
    fits: (link: Coded<Row>) => boolean,
  ): Coded<Row> | undefined {
    let first: Coded<Row> | undefined
    for (const links of this.#candidates(mention, least)) {
      for (const link of links) {
        if (!fits(link)) continue
        if (!first || this.all.get(link)! < this.all.get(first)!) first = link
        break
      }
    }
    if (!first) return undefined
    this.all.delete(first)
    for (const having of this.#setsOf(first)) having.delete(first)
    return first
  }

  #candidates(mention: Coded<unknown>, least: number): Iterable<Coded<Row>>[] {
    if (least === 0) return [this.all.keys()]
    // A link that lacks all of these rarest values has too few of the others.
    return this.#setsOf(mention)
      .sort((a, b) => a.size - b.size)
      .slice(0, Math.max(0, mention.size - least + 1))
  }

  /** For each value of a mention or link, the free links that have it. */
  #setsOf({ codes }: Coded<unknown>): Set<Coded<Row>>[] {
    return codes.flatMap((code, place) =>
      code === undefined
        ? []
        : [remember(this.#byValue, `${place} ${code}`, () => new Set<Coded<Row>>())],
    )
  }
}
