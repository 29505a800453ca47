import { Document, isAlias, isMap, isSeq, visit, type Pair, type YAMLMap } from 'yaml'
import { parseYaml } from '../../config/yaml-file.js'
import { endOf, print, printFlow, startOf } from './add-to-yaml.js'
import { below, endOfLine, insertAll, removal, startOfLine, type Insertion } from './insertions.js'

/** Gathers changes to the relations in a site's file, and leaves the rest of its text as it is. */
export class YamlEdits {
  readonly #original: string
  readonly #insertions: Insertion[] = []
  readonly #removed = new Set<Pair>()
  #parsed: { section: Pair | undefined; aliases: string[] } | undefined

  constructor(text: string) {
    this.#original = text
  }

  /** Whether these relations are spelt out in this file, without a comment, and share their settings with no other. */
  canChange(owner: string, fields: readonly string[]): boolean {
    const pairs = fields.map((field) => this.#pairOf(owner, field))
    if (!pairs.every((pair) => pair !== undefined)) return false
    const anchors = pairs.flatMap(({ value }) => (isMap(value) && value.anchor) || [])
    const aliases = pairs.flatMap(({ value }) => (isAlias(value) ? value.source : []))
    const textOf = (pair: Pair): string =>
      this.#original.slice(startOf(pair.key), endOfLine(this.#original, endOf(pair)))
    return (
      !pairs.some((pair) => textOf(pair).includes('#')) &&
      aliases.every((name) => anchors.includes(name)) &&
      this.#parse().aliases.filter((name) => anchors.includes(name)).length === aliases.length
    )
  }

  replace(owner: string, field: string, settings: object): void {
    const { value } = this.#pairOf(owner, field)!
    // An alias follows its anchor.
    if (!isMap(value)) return
    const map = new Document(settings).contents as YAMLMap
    for (const item of map.items) if (isSeq(item.value)) item.value.flow = true
    const offset = startOf(value)
    const indentation = ' '.repeat(startOfLine(this.#original, offset).length)
    const text = value.flow ? printFlow(map) : below(print(map), indentation).trimStart()
    this.#insertions.push({ offset, replaces: endOf(value) - offset, text })
  }

  remove(owner: string, field: string): void {
    this.#removed.add(this.#pairOf(owner, field)!)
  }

  get text(): string {
    const section = this.#removed.size > 0 ? this.#parse().section : undefined
    const removals = (section ? this.#removedIn(section) : []).map((pair) =>
      removal(this.#original, startOf(pair.key), endOf(pair)),
    )
    return insertAll(this.#original, [...this.#insertions, ...removals])
  }

  /** A map that loses all its entries goes with them. */
  #removedIn(pair: Pair): Pair[] {
    if (this.#removed.has(pair)) return [pair]
    const items = isMap(pair.value) ? pair.value.items : []
    const removed = items.flatMap((item) => this.#removedIn(item))
    return items.length > 0 && items.every((item) => removed.includes(item)) ? [pair] : removed
  }

  #pairOf(owner: string, field: string): Pair | undefined {
    return entryOf(entryOf(this.#parse().section?.value, owner)?.value, field)
  }

  /** Only when it is needed, since the file may be long. */
  #parse(): { section: Pair | undefined; aliases: string[] } {
    if (this.#parsed) return this.#parsed
    const document = parseYaml(this.#original)
    const aliases: string[] = []
    visit(document, { Alias: (_key, { source }) => void aliases.push(source) })
    return (this.#parsed = { section: entryOf(document.get('typograph'), 'relations'), aliases })
  }
}

function entryOf(map: unknown, name: string): Pair | undefined {
  return isMap(map) ? map.items.find(({ key }) => String(key) === name) : undefined
}
