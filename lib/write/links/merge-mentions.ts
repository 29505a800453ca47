// Where a unique index allows only one link to a row, several mentions of that row mean the same link.

import { invalid } from '../../api/write-error.js'
import { isSameValue } from '../../values/store.js'
import type { Mention, Pairing } from './pair-links.js'

/** Joins the mentions of one row into the first. */
export function mergeMentions<Item extends Mention>(
  [first, ...others]: readonly [Item, ...Item[]],
  pairing: Pairing,
): Item {
  for (const other of others) {
    if (disagree(first, other, pairing))
      throw invalid(
        'Is listed twice with different _joinData, but can be linked only once',
        other.path,
      )
    Object.assign(first.given, other.given)
  }
  return first
}

/**
 * The same for a partial index, once the mentions are paired. The row may have further links outside the index,
 * so a mention stays if it has a stored link, gives one of the `deciding` columns or disagrees.
 * Returns those that it has joined to another.
 */
export function joinNewMentions(
  mentions: readonly Mention[],
  deciding: readonly string[],
  pairing: Pairing,
): Mention[] {
  const plain = mentions.filter(({ given }) => !deciding.some((name) => name in given))
  const kept = plain.find(({ previous }) => previous) ?? plain[0]!
  const joined: Mention[] = []
  for (const mention of plain) {
    if (mention === kept || mention.previous || disagree(kept, mention, pairing)) continue
    Object.assign(kept.given, mention.given)
    joined.push(mention)
  }
  return joined
}

function disagree({ given: a }: Mention, { given: b }: Mention, { column }: Pairing): boolean {
  return Object.keys(b).some(
    (name) => name in a && a[name] !== b[name] && !isSameValue(column(name), a[name], b[name]),
  )
}
