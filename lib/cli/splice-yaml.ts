import { isMap, isNode, isScalar, parseDocument, type Document } from 'yaml'

/**
 * The text of a file in which one top-level key has changed. Writing the whole document would
 * change the layout of the user's other keys, and how their numbers are spelt.
 */
export function spliceKey(original: string, changed: Document, key: string): string {
  const rewritten = changed.toString({ lineWidth: 0 })
  const [before, after] = [rangeOf(original, key), rangeOf(rewritten, key)]
  if (!before || !after) return rewritten
  return original.slice(0, before[0]) + rewritten.slice(...after) + original.slice(before[1])
}

function rangeOf(text: string, name: string): [number, number] | undefined {
  const root = parseDocument(text).contents
  if (!isMap(root) || root.flow) return undefined
  const { key, value } =
    root.items.find((pair) => isScalar(pair.key) && pair.key.value === name) ?? {}
  if (!isNode(key) || !isNode(value) || !key.range || !value.range) return undefined
  return [key.range[0], text.slice(0, value.range[1]).trimEnd().length]
}
