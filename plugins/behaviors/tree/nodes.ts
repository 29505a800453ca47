import {
  encodeStored,
  forbidden,
  isWholeNumber,
  type Axis,
  type Row,
  type TableStore,
  type TreeShape,
} from '../../../lib/toolkit/index.js'

/** The structure of a table's trees, in which hidden rows have their places like any other. */
export class Nodes {
  readonly shape: TreeShape
  readonly store: TableStore
  readonly columns: string[]
  /** The fixed values of the scope, as a filter. */
  readonly fixed: Row

  constructor(shape: TreeShape, store: TableStore) {
    const { key, parent, bounds, level, root, order, scope, fixed } = shape
    this.shape = shape
    this.store = store
    const all = [
      key,
      parent,
      bounds?.left,
      bounds?.right,
      level,
      root,
      order,
      ...scope,
      ...fixed.map(({ column }) => column),
    ]
    this.columns = [...new Set(all.flatMap((column) => column?.name ?? []))]
    this.fixed = Object.fromEntries(fixed.map(({ column, value }) => [column.name, value]))
  }

  keyOf(row: Readonly<Row>): unknown {
    return row[this.shape.key.name]
  }

  /** Null for a top-level node. */
  parentOf(row: Readonly<Row>): unknown {
    const parent = row[this.shape.parent.name] ?? null
    return this.topParents.includes(parent) ? null : parent
  }

  /** All that stands for the top level in the parent column. */
  get topParents(): unknown[] {
    return this.shape.zeroIsKey ? [null] : [null, 0, '0', '']
  }

  /** What a top-level node is given as its parent. */
  get noParent(): unknown {
    const { parent, zeroIsKey } = this.shape
    return parent.isNullable || zeroIsKey ? null : isWholeNumber(parent) ? 0 : ''
  }

  isInTree(row: Readonly<Row>): boolean {
    return this.shape.fixed.every(
      ({ column, value }) =>
        row[column.name] === undefined ||
        String(encodeStored(column, row[column.name])) === String(value),
    )
  }

  /** The filter for the forest that a row is in. */
  scopeOf(row: Readonly<Row>): Row {
    return {
      ...this.fixed,
      ...Object.fromEntries(this.shape.scope.map(({ name }) => [name, row[name] ?? null])),
    }
  }

  /** The filter for the rows that share their bounds with this one. */
  treeOf(row: Readonly<Row>): Row {
    const { root } = this.shape
    return { ...this.scopeOf(row), ...(root && { [root.name]: row[root.name] ?? null }) }
  }

  select(filter: Row, withHidden = true): Promise<Row[]> {
    return this.store.select({ ...filter, ...this.fixed }, { columns: this.columns, withHidden })
  }

  async visible(key: unknown): Promise<Row | undefined> {
    return Array.isArray(key) || key === null
      ? undefined
      : (await this.select({ [this.shape.key.name]: key }, false))[0]
  }

  /** Waits for the other writes that change the structure of a row's forest. */
  lockScopeOf(row: Readonly<Row>): Promise<void> {
    const { store, shape } = this
    return store.lockPart(
      shape.scope.map(({ name }) => loosely(store.toStored(name, row[name] ?? null))).join(),
    )
  }

  /** The same for a node's key. It may move to another scope while this waits. */
  async lockAround(key: unknown): Promise<void> {
    if (this.shape.scope.length === 0 || key === undefined) return this.store.lock()
    const options = { columns: this.columns, withHidden: true }
    for (let locked: Row | undefined; ;) {
      const [node] = await this.store.select({ [this.shape.key.name]: key }, options)
      if (!node || (locked && sameValues(locked, node))) return
      locked = Object.fromEntries(this.shape.scope.map(({ name }) => [name, node[name]]))
      await this.lockScopeOf(node)
    }
  }

  /** Bounds can be kept only by who sees all nodes that share them. Gaps in them tell that some are kept back. */
  async assertWhole(tree: Row): Promise<void> {
    const { bounds } = this.shape
    if (!bounds || !this.store.isUnderPolicies) return
    const rows = await this.store.select(tree, { columns: [bounds.right.name], withHidden: true })
    if (rows.some((row) => Number(row[bounds.right.name]) > 2 * rows.length))
      throw forbidden(
        'A policy hides a part of this tree, or its bounds have gaps, so it cannot be changed',
      )
  }

  /** The keys on an axis from one node, in the axis's order. */
  along(axis: Axis, from: unknown): Promise<unknown[]> {
    return this.store.keysAlong(this.shape, axis, from)
  }

  /** Siblings by their bounds or their order column, with NULL last, and then by key. */
  readonly compare = (a: Readonly<Row>, b: Readonly<Row>): number => {
    const { bounds, order, root, key } = this.shape
    const byKey = isWholeNumber(key)
      ? Number(BigInt(this.keyOf(a) as string) - BigInt(this.keyOf(b) as string))
      : String(this.keyOf(a)).localeCompare(String(this.keyOf(b)))
    const column = root && this.parentOf(a) === null ? undefined : (bounds?.left ?? order)
    return (
      (column && Number(a[column.name] ?? Infinity) - Number(b[column.name] ?? Infinity)) || byKey
    )
  }
}

/** One spelling for all that a collation may take for equal. */
const loosely = (value: unknown): string =>
  (value instanceof Error ? 'null' : String(value))
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toUpperCase()
    .trimEnd()

export const same = (a: unknown, b: unknown): boolean => String(a) === String(b)

export const sameValues = (a: Readonly<Row>, b: Readonly<Row>): boolean =>
  Object.keys(a).every((name) => same(a[name], b[name]))
