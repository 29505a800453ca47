import {
  POSITIONS,
  assertKnownOptions,
  forbidden,
  invalid,
  notFound,
  type Axis,
  type Repository,
  type Row,
  type Tree,
  type TreePosition,
  type TreeShape,
} from '../../../lib/toolkit/index.js'
import { Nodes, same, sameValues } from './nodes.js'
import { Placement } from './placement.js'
import { layOut } from './rebuild.js'
import { recover, reorder, verify } from './upkeep.js'

export class TableTree implements Tree {
  readonly #repository: Repository
  readonly #nodes: Nodes
  readonly #placement: Placement

  constructor(repository: Repository, shape: TreeShape) {
    this.#repository = repository
    this.#nodes = new Nodes(shape, repository.store)
    this.#placement = new Placement(this.#nodes)
  }

  async children(key: unknown, options: { direct?: boolean } = {}): Promise<Row[]> {
    assertKnownOptions('children', options, ['direct'])
    return this.#along(options.direct ? 'children' : 'descendants', key)
  }

  async childCount(key: unknown, options: { direct?: boolean } = {}): Promise<number> {
    assertKnownOptions('childCount', options, ['direct'])
    await this.#assertReadable()
    await this.#node(key)
    const keys = await this.#nodes.along(options.direct ? 'children' : 'descendants', key)
    return (await this.#nodes.select({ [this.#nodes.shape.key.name]: keys }, false)).length
  }

  async path(key: unknown): Promise<Row[]> {
    return [...(await this.#along('ancestors', key)), await this.#repository.get(key)]
  }

  async level(key: unknown): Promise<number> {
    await this.#assertReadable()
    await this.#node(key)
    return (await this.#nodes.along('ancestors', key)).length
  }

  siblings(key: unknown): Promise<Row[]> {
    return this.#along('siblings', key)
  }

  async previous(key: unknown): Promise<Row | null> {
    return this.#recordOf((await this.#siblingsOn(-1, key))[0])
  }

  async next(key: unknown): Promise<Row | null> {
    return this.#recordOf((await this.#siblingsOn(1, key))[0])
  }

  async threaded(key?: unknown): Promise<Row[]> {
    const top: Row[] = []
    const open: { depth: number; children: Row[] }[] = [{ depth: -1, children: top }]
    for (const { record, depth } of await this.#outline(key)) {
      while (open.at(-1)!.depth >= depth) open.pop()
      const children: Row[] = []
      open.at(-1)!.children.push({ ...record, children })
      open.push({ depth, children })
    }
    return top
  }

  async list(
    options: { key?: unknown; field?: string; spacer?: string } = {},
  ): Promise<Map<unknown, string>> {
    assertKnownOptions('list', options, ['key', 'field', 'spacer'])
    const { key, field, spacer = '_' } = options
    if (field) this.#repository.columnOf(field)
    const [keyField] = this.#repository.keyFields as [string]
    const labelOf = (record: Row): unknown =>
      (field ? record[field] : (record.name ?? record.title ?? record[keyField])) ?? ''
    return new Map(
      (await this.#outline(key)).map(({ record, depth }) => [
        record[keyField],
        spacer.repeat(depth) + String(labelOf(record)),
      ]),
    )
  }

  move(key: unknown, target: unknown, position: TreePosition = 'lastChild'): Promise<void> {
    return this.#write(key, async () => {
      if (!POSITIONS.includes(position) || (target === null && position.endsWith('Sibling'))) {
        throw invalid(
          `The position must be one of ${POSITIONS.join(', ')}, and a sibling needs a target`,
        )
      }
      await this.#move(
        await this.#node(key),
        target === null ? undefined : await this.#node(target),
        position,
      )
    })
  }

  moveUp(key: unknown, steps = 1): Promise<boolean> {
    return this.#step(-1, key, steps)
  }

  moveDown(key: unknown, steps = 1): Promise<boolean> {
    return this.#step(1, key, steps)
  }

  async removeFromTree(key: unknown, options: { delete?: boolean } = {}): Promise<void> {
    assertKnownOptions('removeFromTree', options, ['delete'])
    const current = async (of: unknown): Promise<Row> =>
      (await this.#nodes.select({ [this.#nodes.shape.key.name]: of }))[0]!
    return this.#write(key, async () => {
      await this.#node(key)
      for (const child of await this.#nodes.along('children', key))
        await this.#move(await current(child), await current(key), 'prevSibling')
      if (options.delete) await this.#repository.delete(key)
      else await this.#move(await current(key), undefined, 'lastChild')
    })
  }

  async reorder(options: { by: string; key?: unknown }): Promise<void> {
    assertKnownOptions('reorder', options, ['by', 'key'])
    const { by, key } = options
    return this.#write(key, async () => {
      const column = this.#repository.columnOf(by.replace(/^-/, ''))
      if (!(await this.#nodes.store.mayRead(column)))
        throw forbidden(`You may not order ${this.#repository.type} by ${by}`)
      await reorder(
        this.#nodes,
        column,
        by.startsWith('-'),
        key === undefined ? undefined : await this.#node(key),
      )
    })
  }

  async recover(options: { from?: 'parents' | 'bounds'; scope?: Row } = {}): Promise<number> {
    assertKnownOptions('recover', options, ['from', 'scope'])
    const { from = 'parents', scope = {} } = options
    return this.#repository.transaction(() => recover(this.#nodes, from, scope))
  }

  async verify(): Promise<string[]> {
    await this.#assertReadable()
    return verify(this.#nodes)
  }

  /** Without a key, it waits for the whole table. */
  #write<T>(key: unknown, work: () => Promise<T>): Promise<T> {
    return this.#repository.transaction(async () => {
      await this.#nodes.lockAround(key)
      return work()
    })
  }

  async #assertReadable(): Promise<void> {
    const { store, shape } = this.#nodes
    if (!(await store.mayRead(shape.key.name)))
      throw forbidden(`You may not read the keys of ${this.#repository.type}`)
  }

  async #node(key: unknown): Promise<Row> {
    const node = await this.#nodes.visible(key)
    if (!node) throw notFound(this.#repository.type, key)
    return node
  }

  async #move(node: Row, target: Row | undefined, position: TreePosition): Promise<void> {
    const scope = this.#nodes.scopeOf(node)
    if (target && !sameValues(scope, target)) throw invalid('The target is in another scope')
    const destination = { target, position, scope }
    const { shape, store } = this.#nodes
    const keepsParent = same(this.#placement.parentAt(destination), this.#nodes.parentOf(node))
    await store.asUpdate([node], keepsParent ? [] : [shape.parent.name], () =>
      this.#placement.move(node, destination),
    )
  }

  #step(direction: -1 | 1, key: unknown, steps: number): Promise<boolean> {
    const { bounds, order, root } = this.#nodes.shape
    return this.#write(key, async () => {
      if (!(steps >= 0)) throw invalid('The number of steps must be 0 or more')
      const node = await this.#node(key)
      const target = (await this.#siblingsOn(direction, key)).slice(0, steps).at(-1)
      // Such nodes are in the order of their keys.
      const isUnordered = bounds ? root && this.#nodes.parentOf(node) === null : !order
      if (!target || isUnordered) return false
      await this.#move(node, target, direction < 0 ? 'prevSibling' : 'nextSibling')
      return true
    })
  }

  /** The visible siblings on one side, the nearest first. */
  async #siblingsOn(direction: -1 | 1, key: unknown): Promise<Row[]> {
    const nodes = this.#nodes
    const node = await this.#node(key)
    const siblings = await nodes.select(
      { [nodes.shape.key.name]: await nodes.along('siblings', key) },
      false,
    )
    return siblings
      .filter((row) => direction * nodes.compare(row, node) > 0)
      .sort((a, b) => direction * nodes.compare(a, b))
  }

  async #along(axis: Axis, key: unknown): Promise<Row[]> {
    await this.#node(key)
    const keys = await this.#nodes.along(axis, key)
    const records = await this.#records(keys)
    return keys.map((found) => records.get(String(found))).filter((record) => record !== undefined)
  }

  async #recordOf(node: Row | undefined): Promise<Row | null> {
    return node ? this.#repository.get(this.#nodes.keyOf(node)) : null
  }

  async #records(keys: unknown[]): Promise<Map<string, Row>> {
    await this.#assertReadable()
    const [keyField] = this.#repository.keyFields as [string]
    const records = await this.#repository.find({ where: { [keyField]: keys } })
    return new Map(records.map((record) => [String(record[keyField]), record]))
  }

  async #outline(key: unknown): Promise<{ record: Row; depth: number }[]> {
    const nodes = this.#nodes
    if (key !== undefined) await this.#node(key)
    const rows = await nodes.select(
      key === undefined ? {} : { [nodes.shape.key.name]: await nodes.along('descendants', key) },
    )
    const records = await this.#records(rows.map((row) => nodes.keyOf(row)))
    // What lies under a hidden node has no parent to be shown under.
    let hiddenAt = Infinity
    return layOut(nodes, rows).placed.flatMap(({ row, depth }) => {
      if (depth > hiddenAt) return []
      const record = records.get(String(nodes.keyOf(row)))
      hiddenAt = record ? Infinity : depth
      return record && !same(nodes.keyOf(row), key) ? [{ record, depth }] : []
    })
  }
}
