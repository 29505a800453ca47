import {
  LineCounter,
  isMap,
  isNode,
  isScalar,
  isSeq,
  parseDocument,
  visit,
  YAMLParseError,
  type Document,
} from 'yaml'
import type { KeyPath, Place } from '../api/config.js'
import { InvalidConfigError, messageOf } from '../api/errors.js'
import { remember } from '../util/collections.js'
import { formatProblem } from './problems.js'
import { readText } from './read-text.js'
import { strayCharactersIn } from './stray-characters.js'

/** For each map and list that was read from a file, where its entries stand. */
const places = new WeakMap<object, Map<string, Place>>()

/** Finds repeated keys itself. The parser would hold each against all others, which is slow for many tables. */
export function parseYaml(text: string, lineCounter?: LineCounter): Document.Parsed {
  const options = { lineCounter, merge: true, prettyErrors: false, uniqueKeys: false }
  const document = parseDocument(text, options)
  visit(document, {
    Map(_key, { items }) {
      const seen = new Set<unknown>()
      for (const key of items.map((item) => item.key).filter(isScalar)) {
        const [start = 0, end = 0] = key.range ?? []
        if (seen.has(key.value))
          document.errors.push(
            new YAMLParseError([start, end], 'DUPLICATE_KEY', 'Map keys must be unique'),
          )
        seen.add(key.value)
      }
    },
  })
  return document
}

export function readYamlDocument(file: string, lineCounter = new LineCounter()): Document {
  const text = readText(file)
  const document = parseYaml(text, lineCounter)
  const causes = strayCharactersIn(text, document)
  const faults =
    causes.length > 0
      ? causes
      : document.errors.map(({ message, pos }) => ({
          message,
          line: lineCounter.linePos(pos[0]).line,
        }))
  if (faults.length === 0) return document
  throw new InvalidConfigError(
    faults.map((fault) => formatProblem({ ...fault, severity: 'error', file })).join('\n'),
  )
}

/** A file's plain value. `placeAt` tells the line of anything inside it. */
export function readYaml(file: string): unknown {
  const lines = new LineCounter()
  const document = readYamlDocument(file, lines)

  function recordPlaces(node: unknown, value: unknown): void {
    if (typeof value !== 'object' || value === null) return
    for (const [key, start, child] of entriesOf(node)) {
      if (!isNode(start) || !start.range) continue
      setPlace(value, key, { file, line: lines.linePos(start.range[0]).line })
      recordPlaces(child, (value as Record<string, unknown>)[key])
    }
  }

  try {
    const value: unknown = document.toJS()
    recordPlaces(document.contents, value)
    return value
  } catch (error) {
    throw new InvalidConfigError(
      formatProblem({ severity: 'error', message: messageOf(error), file }),
    )
  }
}

function entriesOf(node: unknown): [key: string, start: unknown, value: unknown][] {
  if (isSeq(node)) return node.items.map((item, index) => [String(index), item, item])
  if (!isMap(node)) return []
  return node.items.map(({ key, value }) => [String(isScalar(key) ? key.value : key), key, value])
}

export function setPlace(parent: object, key: string | number, place: Place): void {
  remember(places, parent, () => new Map<string, Place>()).set(String(key), place)
}

/** Where the entry at `path` stands, or its nearest ancestor if it is missing. */
export function placeAt(root: unknown, path: KeyPath): Place {
  let place: Place = {}
  let value = root
  for (const key of path) {
    if (typeof value !== 'object' || value === null) break
    place = places.get(value)?.get(String(key)) ?? place
    value = (value as Record<string, unknown>)[key]
  }
  return place
}
