import { existsSync } from 'node:fs'
import { dirname } from 'node:path'
import { globSync } from 'tinyglobby'
import type { SiteFile } from '../../lib/api/built-in.js'
import type { Place, Warnings } from '../../lib/api/config.js'
import { messageOf } from '../../lib/api/errors.js'
import { fileChannel } from '../../lib/config/read-text.js'
import { placeAt, readYaml, setPlace } from '../../lib/config/yaml-file.js'
import { own, toArray, type NonEmpty } from '../../lib/util/collections.js'
import { displayPath } from '../../lib/util/display-path.js'
import { isObject } from '../../lib/util/type-guards.js'
import { Typo3Paths } from './paths.js'

/** Reads a YAML file as TYPO3 does: with its `imports` merged in and its placeholders filled. */
export function readSiteFile(file: string, warnings: Warnings): SiteFile {
  const top = readYaml(file)
  const extensionPaths = fillPlaceholders(valueAt(top, ['typograph', 'extensionPaths']), top)
  const paths = new Typo3Paths(dirname(file), isObject(extensionPaths) ? extensionPaths : {})
  let hasSkippedImports = false

  function filesOf(entry: unknown, importer: string, place: Place): string[] {
    try {
      const resource = fillPlaceholders(isObject(entry) ? entry.resource : undefined, top)
      if (typeof resource !== 'string') throw new Error('It has no "resource"')
      // A glob's leading folders are resolved as a path, so that special characters in the result stay literal.
      const [, folder = '', pattern = ''] = /^([^*?[{]*\/)?(.*)$/.exec(resource)!
      if (isObject(entry) && entry.glob) {
        const cwd = paths.resolve(folder, dirname(importer))
        fileChannel.publish(cwd)
        const files = globSync(pattern, { cwd, absolute: true })
        hasSkippedImports ||= files.length === 0
        return files.sort()
      }
      const path = paths.resolve(resource, dirname(importer))
      fileChannel.publish(path)
      if (!existsSync(path)) throw new Error(`There is no ${displayPath(path)}`)
      return [path]
    } catch (error) {
      hasSkippedImports = true
      warnings.warn(`This import is skipped. ${messageOf(error)}`, place)
      return []
    }
  }

  /** `chain` is the content's own file, then the files that led to it. An import cycle is cut. */
  function withImports(content: unknown, chain: NonEmpty<string>): unknown {
    if (!isObject(content)) return content
    // PHP writes an empty list as `{  }`.
    const isEmpty = Object.keys(content.imports ?? {}).length === 0
    const imported = toArray(isEmpty ? [] : content.imports).flatMap((entry, index) => {
      const place = { ...placeAt(content, ['imports', index]), key: `imports.${index}` }
      return filesOf(entry, chain[0], place)
        .filter((path) => !chain.includes(path))
        .map((path) => withImports(readYaml(path), [path, ...chain]))
    })
    delete content.imports
    return [...imported.filter(isObject), content].reduce(merge)
  }

  const merged = withImports(top, [file])
  return { content: fillPlaceholders(merged, merged), hasSkippedImports }
}

/** Maps merge, lists join, and otherwise the later value wins. Entries keep their file and line. */
function merge<T>(earlier: unknown, later: T): T {
  const areLists = Array.isArray(earlier) && Array.isArray(later)
  // An empty key must not wipe out what an import has put there, such as behaviors.
  if (isObject(earlier) && (later === null || (Array.isArray(later) && later.length === 0)))
    return earlier as T
  if (!areLists && !(isObject(earlier) && isObject(later))) return later

  const merged = (areLists ? [] : {}) as Record<string, unknown>
  for (const source of [earlier, later] as object[]) {
    for (const [name, value] of Object.entries(source)) {
      const key = areLists ? String(merged.length) : name
      if (key === '__proto__') continue
      merged[key] = merge(own(merged, key), value)
      setPlace(merged, key, placeAt(source, [name]))
    }
  }
  return merged as T
}

const PLACEHOLDER = /%(?:env\(['"]?(\w+)['"]?\)|([A-Za-z_][\w.-]*))%/g

/** Fills `%env(NAME)%` and `%other.key%` in place. What is not set stays as it is written. */
function fillPlaceholders(value: unknown, root: unknown, seen = new Set<unknown>()): unknown {
  if (seen.has(value)) return value
  if (typeof value === 'object' && value !== null) {
    seen.add(value)
    const entries = value as Record<string, unknown>
    for (const key of Object.keys(entries))
      entries[key] = fillPlaceholders(entries[key], root, seen)
    return value
  }
  if (typeof value !== 'string') return value

  const lookUp = (variable?: string, path?: string): unknown =>
    variable
      ? process.env[variable]
      : fillPlaceholders(valueAt(root, path!.split('.')), root, new Set([...seen, value]))
  const [first] = value.matchAll(PLACEHOLDER)
  // Alone, a placeholder can also stand for a number, a list or a map.
  if (first?.[0] === value) return lookUp(first[1], first[2]) ?? value
  return value.replace(PLACEHOLDER, (text, variable?: string, path?: string) => {
    const found = lookUp(variable, path)
    return typeof found === 'string' || typeof found === 'number' ? String(found) : text
  })
}

function valueAt(root: unknown, path: string[]): unknown {
  return path.reduce(
    (value, key) =>
      typeof value === 'object' ? own((value ?? {}) as Record<string, unknown>, key) : undefined,
    root,
  )
}
