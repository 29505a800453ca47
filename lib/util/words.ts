import transliterate from '@sindresorhus/transliterate'
import pluralize from 'pluralize'

/** `InvoiceLine`, `invoice_line` and `Invoice line` all give `invoice`, `line`. */
export function wordsOf(name: string): string[] {
  return transliterate(name)
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/([A-Z])([A-Z][a-z])/g, '$1 $2')
    .toLowerCase()
    .split(/[^a-z\d]+/)
    .filter(Boolean)
}

export const spoken = (name: string): string => wordsOf(name).join(' ')

export const anyOf = (...patterns: RegExp[]): RegExp =>
  new RegExp(patterns.map(({ source }) => source).join('|'))

const inflect = (words: readonly string[], change: (word: string) => string): string[] =>
  words.map((word, index) => (index === words.length - 1 && change(word)) || word)

export function singular(words: readonly string[]): string[] {
  return inflect(words, (word) =>
    /^(meta)?data$|^media$/.test(word) ? word : pluralize.singular(word),
  )
}

export function plural(words: readonly string[]): string[] {
  const many = inflect(words, (word) => (/\d$/.test(word) ? word : pluralize.plural(word)))
  return many.at(-1) === words.at(-1) ? [...words, 'list'] : many
}
