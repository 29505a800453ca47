import type { Column, MappedTable, Match } from './catalog.js'
import type { Row } from './values.js'

/** The columns in which a table keeps its trees. */
export interface TreeShape {
  readonly table: MappedTable
  readonly key: Column
  readonly parent: Column
  /** Whether a parent of 0 is a node, and not the top level. */
  readonly zeroIsKey: boolean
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

export const POSITIONS = ['firstChild', 'lastChild', 'prevSibling', 'nextSibling'] as const

export type TreePosition = (typeof POSITIONS)[number]

/** `repository.tree`. Reads give records, in tree order and without the hidden ones. */
export interface Tree<Node = Row, Key = unknown, Field extends string = string> {
  /** All descendants or, with `direct`, the children alone. */
  children(key: Key, options?: { direct?: boolean }): Promise<Node[]>
  childCount(key: Key, options?: { direct?: boolean }): Promise<number>
  /** From the root down to the node itself. */
  path(key: Key): Promise<Node[]>
  /** 0 at the top level. */
  level(key: Key): Promise<number>
  siblings(key: Key): Promise<Node[]>
  previous(key: Key): Promise<Node | null>
  next(key: Key): Promise<Node | null>
  /** The top-level records, or the children of `key`, each with its `children`. */
  threaded(key?: Key): Promise<Threaded<Node>[]>
  /** Keys to indented labels, in tree order. */
  list(options?: { key?: Key; field?: Field; spacer?: string }): Promise<Map<Key, string>>
  /** With `null` as the target, the node becomes the first or last at the top level. */
  move(key: Key, target: Key | null, position?: TreePosition): Promise<void>
  /** Among its siblings. False if it is the first already. `Infinity` moves it to the top. */
  moveUp(key: Key, steps?: number): Promise<boolean>
  moveDown(key: Key, steps?: number): Promise<boolean>
  /** The node's children take its place, and it goes to the end of the top level, or is deleted. */
  removeFromTree(key: Key, options?: { delete?: boolean }): Promise<void>
  /** Sorts siblings by a field, such as `name` or `-name`: everywhere, or below `key`. */
  reorder(options: { by: Field | `-${Field}`; key?: Key }): Promise<void>
  /**
   * Rebuilds the bounds from the parents, or the parents from the bounds, and returns how many nodes
   * changed. Orphans, and one node of each cycle, go to the top level. `scope` limits it, by column.
   */
  recover(options?: { from?: 'parents' | 'bounds'; scope?: Row }): Promise<number>
  /** What is wrong, hidden rows included. Empty for a sound tree. */
  verify(): Promise<string[]>
}

type Threaded<Node> = string extends keyof Node ? Node : Node & { children: Threaded<Node>[] }
