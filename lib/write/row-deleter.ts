import { sql } from 'kysely'
import type { DeleteEvent } from '../api/behavior.js'
import type { Column } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import { heldBack, notFound } from '../api/write-error.js'
import { isUnset } from '../sql/flag-columns.js'
import { chunksOf, groupBy } from '../util/collections.js'
import { Batch, togetherOrAlone } from './batch.js'
import { anyRowOf, findRows, lockRows, pick } from './find-rows.js'
import { Hooks } from './hooks.js'
import type { SessionStore } from './session-store.js'
import { explainViolations, type PathOf } from './violations.js'
import type { TableEntity } from '../model/model.js'
import { pathsFor } from './record-input.js'
import type { Session } from './session.js'

const ROWS_PER_STATEMENT = 5000

interface Deletion {
  readonly event: DeleteEvent
  /** The row and its dependents. */
  readonly rows: readonly Readonly<Row>[]
}

/** Deletes or marks rows of one table through their behaviors. */
export class RowDeleter {
  readonly #hooks: Hooks
  readonly #store: SessionStore
  readonly #pathOf: PathOf
  readonly #identity: readonly Column[]
  readonly #areLinks: boolean

  /** With `linkIdentity`, the rows are links that those columns tell apart, and may be gone already. */
  constructor(hooks: Hooks, store: SessionStore, pathOf: PathOf, linkIdentity?: readonly Column[]) {
    this.#hooks = hooks
    this.#store = store
    this.#pathOf = pathOf
    this.#identity = linkIdentity ?? store.table.key
    this.#areLinks = linkIdentity !== undefined
  }

  /** Locks and deletes those of the rows that are there and visible, and returns how many those were. */
  async deleteByIdentity(wanted: readonly Readonly<Row>[]): Promise<number> {
    const [hooks, store] = [this.#hooks, this.#store]
    if (hooks.session.has(store.table, 'beforeLock')) {
      for (const previous of await findRows(store, this.#identity, wanted)) {
        if (previous)
          await hooks.run('beforeLock', {
            ...hooks.eventFor(store, this.#pathOf),
            previous,
            values: undefined,
          })
      }
    }
    const rows = (await lockRows(store, this.#identity, wanted, sql`for update`)).filter(
      (row) => row !== undefined,
    )
    await this.delete(rows)
    return rows.length
  }

  async delete(rows: readonly Readonly<Row>[]): Promise<void> {
    const [hooks, store] = [this.#hooks, this.#store]
    const batch: Batch<Deletion> = new Batch(hooks.session, (jobs) => this.#write(jobs, batch))
    for (const row of rows) {
      // Deleting an earlier row may have moved this one or taken it along, as in a tree.
      const [previous] = batch.isRowByRow ? await findRows(store, this.#identity, [row]) : [row]
      if (!previous) continue
      const event: DeleteEvent = {
        ...hooks.eventFor(store, this.#pathOf),
        action: 'delete',
        previous,
        dependents: [],
      }
      await hooks.run('beforeDelete', event, { batch: rows.length > 1 ? batch : undefined })
      hooks.assertValid()
      if (event.dependents.length > 0) {
        await batch.flush()
        batch.isRowByRow = true
      }
      await batch.add({ event, rows: [previous, ...(await this.#dependentsOf(event))] })
      // Alone, to see what its after-hooks do.
      if (row === rows[0] && hooks.session.has(store.table, 'afterDelete')) await batch.flush()
    }
    await batch.flush()
  }

  async #dependentsOf({ dependents, mark, previous, reject }: DeleteEvent): Promise<Row[]> {
    if (dependents.length === 0) return []
    const store = this.#store
    const { table } = store
    const key = table.key[0]!.name
    const where =
      mark && isUnset({ column: (name) => sql.id('t', name) }, store.column(mark.column))
    const select = (withHidden: boolean): Promise<Row[]> =>
      store.select({ [key]: dependents }, { columns: [key], where, withHidden })
    const [live, visible] = [await select(true), await select(false)]
    if (visible.length < live.length) reject('It has rows under it that this request cannot see')
    this.#hooks.assertValid()

    // Where foreign keys are checked row by row, the rows must first let go of each other.
    for (const { columns, table: target } of mark || !store.dialect.checksRowByRow
      ? []
      : table.foreignKeys) {
      if (target === `${table.schema}.${table.name}` && store.column(columns[0]!).isNullable)
        await store.update(
          { [key]: [previous, ...live].map((row) => row[key]) },
          { [columns[0]!]: null },
        )
    }
    return live.filter((row) => row[key] !== previous[key])
  }

  async #write(deletions: readonly Deletion[], batch: Batch<Deletion>): Promise<void> {
    const [hooks, store] = [this.#hooks, this.#store]
    const culprit = { table: store.table, pathOf: this.#pathOf, isDelete: true }
    for (const group of groupBy(
      deletions,
      ({ event: { mark } }) => mark && `${mark.column} ${String(mark.value)}`,
    ).values()) {
      await togetherOrAlone(
        store,
        group,
        (jobs) => this.#remove(jobs),
        async (job) => {
          if (!(await explainViolations(hooks.session, culprit, () => this.#remove([job]))))
            throw heldBack('delete', this.#pathOf())
        },
      )
    }
    for (const { event } of deletions) await batch.observe(() => hooks.finish('afterDelete', event))
  }

  /** Returns false if the database has held a row back. */
  async #remove(deletions: readonly Deletion[]): Promise<boolean> {
    const [store, identity] = [this.#store, this.#identity]
    const { mark, previous } = deletions[0]!.event
    const rows = deletions.flatMap((deletion) => deletion.rows)
    let count = 0
    // A node and all under it go in one statement, since they refer to each other.
    for (const chunk of deletions.length === 1 ? [rows] : chunksOf(rows, ROWS_PER_STATEMENT)) {
      const isAmong = (alias?: string) => anyRowOf(store, identity, chunk, alias)
      count += await (mark
        ? store.update({}, { [mark.column]: mark.value }, isAmong())
        : store.deleteWhere(isAmong))
    }
    if (count >= rows.length) return true

    const left = await findRows(store, identity, rows, { columns: [], withHidden: !mark })
    if (left.some(Boolean)) return false
    // A trigger or a cascade has done it, or another write, where the row could not be locked.
    const isOurs = count > 0 || store.table.hasTriggers
    if (isOurs || this.#areLinks) return true
    throw notFound(store.table.name, Object.values(pick(previous, identity)), this.#pathOf())
  }
}

/** Inside a transaction. */
export async function deleteRows(
  session: Session,
  entity: TableEntity,
  keys: readonly Row[],
): Promise<number> {
  const hooks = new Hooks(session)
  return new RowDeleter(
    hooks,
    await hooks.open(entity.table),
    pathsFor(entity, []),
  ).deleteByIdentity(keys)
}
