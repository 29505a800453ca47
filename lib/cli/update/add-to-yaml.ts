import { isDeepStrictEqual } from 'node:util'
import {
  Document,
  YAMLMap,
  YAMLSeq,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  type Pair,
} from 'yaml'
import { CommandError } from '../../api/errors.js'
import { parseYaml } from '../../config/yaml-file.js'
import { own } from '../../util/collections.js'
import { isObject } from '../../util/type-guards.js'
import { below, endOfLine, insertAll, startOfLine, type Insertion } from './insertions.js'

type Collection = YAMLMap | YAMLSeq

/** A file's text with the entries of `additions` merged in. Writing its whole document would change its layout. */
export function addToYaml(text: string, additions: Document, fileName: string): string {
  const document = parseYaml(text)
  const result = insertAll(text, [
    ...merge(text, document.contents, additions.contents as Collection),
  ])

  // An alias, or a merged key, would carry an entry to further places or hide others.
  const changed = parseYaml(result)
  const expected = joined(document.toJS(), additions.toJS())
  if (changed.errors.length === 0 && isDeepStrictEqual(changed.toJS(), expected)) return result
  throw new CommandError(
    `Nothing was written, because ${fileName} has an alias or a merge key where these settings belong. Spell that part out, and try again:\n${additions.toString({ lineWidth: 0 })}`,
  )
}

function* merge(text: string, target: unknown, additions: Collection): Generator<Insertion, void> {
  if (!isCollection(target)) return
  const missing = isMap(additions) ? new YAMLMap() : new YAMLSeq()
  const pairs = new Map(isMap(target) ? target.items.map((pair) => [String(pair.key), pair]) : [])
  for (const item of additions.items) {
    const pair = isPair(item) ? pairs.get(String(item.key)) : undefined
    if (pair) yield* mergeEntry(text, pair, (item as Pair).value as Collection, target.flow)
    else missing.items.push(item as never)
  }
  if (missing.items.length === 0) return

  const last = target.items.at(-1)
  if (target.flow) {
    const entries = printFlow(missing).slice(1, -1).trim()
    yield last
      ? { offset: endOf(last), text: `, ${entries}` }
      : { offset: target.range![0] + 1, text: entries }
  } else {
    const indentation = ' '.repeat(startOfLine(text, startOf(target)).length)
    yield { offset: lineEndAfter(text, last), text: below(print(missing), indentation) }
  }
}

function* mergeEntry(
  text: string,
  pair: Pair,
  additions: Collection,
  isInFlow = false,
): Generator<Insertion, void> {
  const { key, value } = pair
  // PHP writes an empty map as a list.
  const isVacant = isCollection(value)
    ? value.items.length === 0
    : isScalar(value) && value.value === null
  if (!isVacant) return yield* merge(text, value, additions)

  const offset = text.slice(0, startOf(value)).replace(/[ \t]+$/, '').length
  const replaces = isEmpty(value) ? 0 : endOf(value) - offset
  if (isInFlow) {
    yield { offset, replaces, text: ` ${printFlow(additions)}` }
    return
  }
  const indentation = ' '.repeat(startOfLine(text, startOf(key)).length + 2)
  yield { offset, replaces, text: '' }
  yield { offset: lineEndAfter(text, pair), text: below(print(additions), indentation) }
}

export function printFlow(collection: Collection): string {
  return print(Object.assign(collection, { flow: true }))
}

export function print(collection: Collection): string {
  return new Document(collection).toString({ lineWidth: 0 }).trimEnd()
}

const isEmpty = (node: unknown): boolean =>
  !node || (isScalar(node) && node.source === '' && node.value === null)

export function startOf(node: unknown): number {
  return isNode(node) ? node.range![0] : 0
}

/** By its last leaf, since the range of a block takes in the comments that follow. */
export function endOf(node: unknown): number {
  if (isPair(node)) return endOf(isEmpty(node.value) ? node.key : node.value)
  if (isCollection(node) && !node.flow) return endOf(node.items.at(-1))
  return isNode(node) ? node.range![1] : 0
}

function lineEndAfter(text: string, node: unknown): number {
  return endOfLine(text, text.slice(0, endOf(node)).trimEnd().length)
}

function joined(before: unknown, added: unknown): unknown {
  if (Array.isArray(before) && Array.isArray(added)) return [before, added].flat()
  if (!isObject(before) || !isObject(added)) return added
  const entries = Object.entries(added).map(([key, value]) => [
    key,
    joined(own(before, key), value),
  ])
  return { ...before, ...Object.fromEntries(entries) } as unknown
}
