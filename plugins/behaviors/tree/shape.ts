import {
  assertKnownSettings,
  columnSetting,
  encodeStored,
  hasForeignKey,
  isObject,
  isWholeNumber,
  toArray,
  type Column,
  type MappedTable,
  type TreeShape,
} from '../../../lib/toolkit/index.js'

export const TREE_SETTINGS = {
  parent: "The column with the parent's key. Default: parent_id.",
  left: 'The left bound, or false for a table with parents only. Default: lft.',
  right: 'The right bound. Default: rght.',
  level: 'A column for the depth.',
  root: "A column for the top-level node's key. Each such node then has bounds of its own.",
  scope: 'Columns whose values each have a forest of their own, or values that nodes must have.',
  order: 'A column that orders siblings.',
  zeroIsKey: 'Whether a parent of 0 is a node. Default: if the parent column has a foreign key.',
}

/** Reads the settings of the tree behavior, or throws. */
export function readTreeShape(
  table: MappedTable,
  settings: Readonly<Record<string, unknown>>,
): TreeShape {
  assertKnownSettings(settings, Object.keys(TREE_SETTINGS))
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

  const zeroIsKey = settings.zeroIsKey ?? table.zeroIsNode ?? hasForeignKey(table, parent)
  if (typeof zeroIsKey !== 'boolean')
    throw new Error('The setting "zeroIsKey" must be true or false')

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
    zeroIsKey,
    bounds: left && right && { left, right },
    level,
    root,
    order,
    scope,
    fixed,
  }
}
