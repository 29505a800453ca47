import { isWholeNumber, type Column } from '../database/catalog.js'
import { isObject, toArray } from '../objects.js'
import { encodeStored } from '../values/encode.js'
import type { MappedTable, Match } from './model.js'
import { assertKnownSettings, columnSetting } from './settings.js'

/** The columns in which a table keeps its trees. */
export interface TreeShape {
  readonly table: MappedTable
  readonly key: Column
  readonly parent: Column
  /** Missing for a table that has parents only. */
  readonly bounds: { readonly left: Column; readonly right: Column } | undefined
  readonly level: Column | undefined
  /** If set, each top-level node heads a tree with bounds of its own. */
  readonly root: Column | undefined
  readonly order: Column | undefined
  /** Each combination of their values is a forest of its own. */
  readonly scope: readonly Column[]
  /** Rows without these values are in no tree. */
  readonly fixed: readonly Match[]
}

/** Reads the settings of the tree behavior, or throws. */
export function readTreeShape(
  table: MappedTable,
  settings: Readonly<Record<string, unknown>>,
): TreeShape {
  assertKnownSettings(settings, ['parent', 'left', 'right', 'level', 'root', 'scope', 'order'])
  const column = (setting: string, usual?: string): Column | undefined =>
    columnSetting(table, setting, settings[setting] ?? usual)
  const [key, ...otherKeys] = table.key
  const parent = column('parent', 'parent_id')
  if (!key || otherKeys.length > 0 || !parent)
    throw new Error('A tree needs a parent column, and a key of one column')

  const left = column('left', 'lft')
  const right = left && column('right', 'rght')
  const [level, root, order] = [column('level'), column('root'), column('order')]
  if (left && !right) throw new Error('A tree with "left" needs "right"')
  if (!left && (level || root))
    throw new Error('A tree with "left: false" cannot keep "level" or "root"')
  const notWhole = [left, right, level, order].find((number) => number && !isWholeNumber(number))
  if (notWhole) throw new Error(`The column "${notWhole.name}" must hold whole numbers`)

  const entries = toArray(settings.scope || undefined)
  const fixed = entries
    .filter(isObject)
    .flatMap(Object.entries<unknown>)
    .map(([name, given]) => {
      const scoped = columnSetting(table, 'scope', name)!
      const value = encodeStored(scoped, given)
      if (value === undefined) throw new Error(`The column "${name}" cannot hold ${String(given)}`)
      return { column: scoped, value }
    })
  const scope = entries
    .filter((entry) => !isObject(entry))
    .flatMap((name) => columnSetting(table, 'scope', name) ?? [])
  return {
    table,
    key,
    parent,
    bounds: left && right && { left, right },
    level,
    root,
    order,
    scope,
    fixed,
  }
}
