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
