import { anyOf, spoken } from '../../../util/words.js'

// One secret goes by many names: `pin`, `pin_2`, `old_pin`, `userpin`.

/** Says which of several a column is, or in what form it is stored, and not what it holds. */
const VARIANT =
  'old|new|prev(ious)?|current|next|pending|temp(orary)?|tmp|backup|bak|copy|alt(ernate)?|primary|secondary|legacy|orig(inal)?|raw|plain(text)?|enc(rypted)?|hashed'

const OWNER =
  'user|customer|client|member|employee|staff|person|patient|student|driver|owner|holder|admin|company|vendor|supplier|payee|payer|partner|spouse|billing|payout|bank'

/** What can be taken off a name, or set apart in it, with no change to what the column holds. */
const SIMPLIFICATIONS: readonly (readonly [pattern: RegExp, replacement: string])[] = [
  // In `last4`, the digit says that this is only a part of a number.
  [/(?<=[a-z\d])(?<!last ?)( v| |(?<!\d))\d+$/, ''],
  [new RegExp(`(?<=.{3}) ?(${VARIANT}|hash)$`), ''],
  [new RegExp(`^(${VARIANT}) ?(?=\\w{3})`), ''],
  [new RegExp(`^(${OWNER})(?=\\w{3})`), '$1 '],
]

/** The words of a name, followed by each simpler name that stands for the same thing. */
export function readingsOf(name: string): string[] {
  const readings = new Set([spoken(name)])
  // The loop also reaches what it adds.
  for (const words of readings)
    for (const [pattern, replacement] of SIMPLIFICATIONS)
      readings.add(words.replace(pattern, replacement))
  return [...readings]
}

/** Like `anyOf`, but the words of a phrase may also run together, as in `nationalid`. */
export function anyPhraseOf(...patterns: RegExp[]): RegExp {
  return new RegExp(anyOf(...patterns).source.replace(/ \??/g, ' ?'))
}
