// What a word is, for a search. The databases' own ideas differ, and depend on locales and collations.

import { groupBy } from '../util/collections.js'

/** Spaces, punctuation and symbols. Every full-text index that we use ends a word at these too. */
const SEPARATORS: readonly (readonly [from: number, to: number])[] = [
  [0x01, 0x2f],
  [0x3a, 0x40],
  [0x5b, 0x5e],
  [0x60, 0x60],
  [0x7b, 0xa9],
  [0xab, 0xb1],
  [0xb4, 0xb4],
  [0xb6, 0xb8],
  [0xbb, 0xbb],
  [0xbf, 0xbf],
  [0xd7, 0xd7],
  [0xf7, 0xf7],
  [0x60c, 0x60c],
  [0x61b, 0x61b],
  [0x61f, 0x61f],
  [0x964, 0x965],
  [0x1680, 0x1680],
  [0x2000, 0x206f],
  [0x20a0, 0x20cf],
  [0x2122, 0x2122],
  [0x2190, 0x245f],
  [0x2500, 0x2775],
  [0x2794, 0x2bff],
  [0x3000, 0x3004],
  [0x3008, 0x3020],
  [0xfeff, 0xfeff],
  [0xff01, 0xff0f],
  [0xff1a, 0xff20],
  [0x1f1e6, 0x1faff],
]

/** Scripts without spaces, in which a word may start anywhere. */
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u

/** Letters that every database takes for letters, and folds as we do. Not `ı`, `İ`, `ſ` or a sigma. */
const INDEXABLE = /^[\dA-Za-zÀ-ÖØ-öø-įĲ-žƠơƯưȘ-țẠ-ỹΆΈ-ΊΌΎ-ΡΤ-ρτ-ώЀ-џҐґא-תء-غف-ي가-힣]{1,84}$/u

/** How a regular expression of some database writes a character by its number. */
export type Escape = (codePoint: number) => string

/** Words that must follow each other. Mostly it is one. */
export type Phrase = readonly string[]

/** What stands between the brackets of a character class. */
export function separators(escape: Escape): string {
  return SEPARATORS.map(([from, to]) =>
    from === to ? escape(from) : `${escape(from)}-${escape(to)}`,
  ).join('')
}

const BETWEEN_WORDS = new RegExp(
  `[\\0\\p{Cs}${separators((code) => `\\u{${code.toString(16)}}`)}]+`,
  'u',
)

/** Quotes make a phrase, and so does punctuation inside a word, as in `AC/DC`. An open quote runs to the end. */
export function phrasesOf(text: string): Phrase[] {
  const chunks = text
    .split(/["“”„]/)
    .flatMap((part, place) => (place % 2 === 1 ? part : part.split(/\s+/)))
  const phrases = chunks.map(wordsIn)
  return [
    ...new Map(phrases.map((words) => [words.join(' ').toLowerCase(), words])).values(),
  ].filter(({ length }) => length > 0)
}

export function wordsIn(text: string): string[] {
  return text.split(BETWEEN_WORDS).filter(Boolean)
}

export function isIndexable(word: string): boolean {
  return INDEXABLE.test(word)
}

/** How a database's regular expressions differ from another's. */
export interface PatternSyntax {
  readonly escape: Escape
  /** Matches where a word may start, given the class of separators. */
  readonly start: (separators: string) => string
  /** The same for its end. */
  readonly end: (separators: string) => string
}

/** A regular expression that finds one of the phrases, in any case. */
export function patternOf(
  phrases: readonly Phrase[],
  { escape, start, end }: PatternSyntax,
): string {
  const between = separators(escape)
  const letter = (character: string): string => {
    const forms = formsOf(character).map((form) =>
      /\w/.test(form) ? form : escape(form.codePointAt(0)!),
    )
    return `[${forms.join('')}]`
  }
  // Those with the same kind of ends share them, which keeps the pattern small.
  const byEnds = groupBy(phrases, (words) => {
    const characters = [...words.join('')]
    return `${UNSPACED.test(characters[0]!) ? '' : start(between)}\0${UNSPACED.test(characters.at(-1)!) ? '' : end(between)}`
  })
  const spell = (words: Phrase): string =>
    words.map((word) => [...word].map(letter).join('')).join(`[${between}]+`)
  return [...byEnds]
    .map(([ends, some]) => ends.split('\0').join(`(?:${some.map(spell).join('|')})`))
    .join('|')
}

function formsOf(character: string): string[] {
  const upper = character.toUpperCase()
  const forms = upper === 'Σ' ? [...'Σσς'] : [character, upper, character.toLowerCase()]
  // The capital of `ß` is two letters.
  return [...new Set(forms)].filter((form) => [...form].length === 1)
}
