import type { MappedTable } from '../api/catalog.js'
import { inputError } from '../api/errors.js'
import { wordsIn, phrasesOf } from '../database/words.js'
import { textIndexOf } from '../model/tables.js'
import { type Condition, NEVER, ALWAYS } from './condition.js'
import type { FilterParser } from './parse-filters.js'

/** So that the databases can compile the patterns. */
const [MAX_SEARCH_LENGTH, MAX_SEARCH_WORDS] = [1000, 200]
/** Where more rows have a word, reading them all is quicker than asking an index. */
const MAX_INDEXED_SHARE = 0.1

export function searchCondition(parser: FilterParser, table: MappedTable, text: string): Condition {
  if (text.length > MAX_SEARCH_LENGTH || wordsIn(text).length > MAX_SEARCH_WORDS)
    throw inputError(
      `A search may have ${MAX_SEARCH_LENGTH} characters and ${MAX_SEARCH_WORDS} words at most`,
    )
  const phrases = phrasesOf(text)
  // An empty search box asks for everything. Punctuation alone is no word of any row.
  if (phrases.length === 0) return /[^\s"]/.test(text) ? NEVER : ALWAYS
  parser.countFilters(phrases.length - 1)

  const { options } = parser
  const index = options.usesTextIndex ? textIndexOf(table) : undefined
  const shareOf = (word: string): number => options.shareOf?.(table, word) ?? 0
  const usable = phrases
    .flat()
    .filter((word) => index?.knows(word) && shareOf(word) < MAX_INDEXED_SHARE)
  const rare = usable.filter((word) => shareOf(word) === 0)
  const known = rare.length > 0 ? rare : usable
  return {
    kind: 'search',
    table,
    phrases: phrases.map((phrase) => parser.add(phrase)),
    indexed: known.length > 0 ? parser.add(known) : undefined,
    isRare: rare.length > 0,
  }
}
