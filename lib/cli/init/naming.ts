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

export function pascal(words: readonly string[]): string {
  return words.map((word) => word[0]!.toUpperCase() + word.slice(1)).join('')
}

export function camel([first = '', ...rest]: readonly string[]): string {
  return first + pascal(rest)
}

/** A name cannot be empty or start with a digit. */
export function nameable(words: readonly string[], filler: string): readonly string[] {
  return /^[a-z]/.test(words[0] ?? '') ? words : [filler, ...words]
}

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

/** Hands out names, each once. Case is ignored, since types also name files. */
export class Namespace {
  readonly #taken: Set<string>

  constructor(reserved: readonly string[] = []) {
    this.#taken = new Set(reserved.map((name) => name.toLowerCase()))
  }

  /** The first candidate that is free together with its `suffixes`, else the last with a number. */
  claim(candidates: readonly string[], suffixes: readonly string[] = []): string {
    const forms = (name: string): string[] =>
      ['', ...suffixes].map((suffix) => (name + suffix).toLowerCase())
    const isFree = (name: string): boolean => forms(name).every((form) => !this.#taken.has(form))
    let name = candidates.find(isFree)
    for (let number = 2; name === undefined; number++)
      name = [`${candidates.at(-1)}${number}`].find(isFree)
    for (const form of forms(name)) this.#taken.add(form)
    return name
  }
}
