import { existsSync } from 'node:fs'
import { isMap, isNode, isScalar, parseDocument, type Document } from 'yaml'
import { CommandError } from '../../api/errors.js'
import { readYamlDocument } from '../../config/yaml-file.js'
import { displayPath } from '../../util/display-path.js'

/** A site's file as a document to edit, if there is one. */
export function readSiteDocument(file: string): Document | undefined {
  const site = existsSync(file) ? readYamlDocument(file) : undefined
  if (!site?.contents || isMap(site.contents)) return site
  throw new CommandError(`${displayPath(file)} must hold a map of keys`)
}

/**
 * The text of a file in which one top-level key has changed or is new. Writing the whole document would
 * change the layout of the user's other keys, and how their numbers are spelt.
 */
export function spliceKey(original: string, changed: Document, key: string): string {
  const rewritten = changed.toString({ lineWidth: 0 })
  const [before, after] = [rangeOf(original, key), rangeOf(rewritten, key)]
  if (after && !before && !changed.directives?.docEnd) {
    const gap = original.trim() === '' ? '' : original.endsWith('\n') ? '\n' : '\n\n'
    return `${original}${gap}${rewritten.slice(...after)}\n`
  }
  if (!before || !after) return rewritten
  return original.slice(0, before[0]) + rewritten.slice(...after) + original.slice(before[1])
}

function rangeOf(text: string, name: string): [number, number] | undefined {
  // The parser would hold each key of a map against all the others, which is slow for many tables.
  const root = parseDocument(text, { uniqueKeys: false }).contents
  if (!isMap(root) || root.flow) return undefined
  const { key, value } =
    root.items.find((pair) => isScalar(pair.key) && pair.key.value === name) ?? {}
  if (!isNode(key) || !isNode(value) || !key.range || !value.range) return undefined
  return [key.range[0], text.slice(0, value.range[1]).trimEnd().length]
}
