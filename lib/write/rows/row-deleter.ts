import { sql } from 'kysely'
import { entityOf } from '../../access/rules.js'
import type { DeleteEvent } from '../../api/behavior.js'
import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { heldBack, notFound } from '../../api/write-error.js'
import type { TableEntity } from '../../model/model.js'
import { isUnset } from '../../sql/flag-columns.js'
import { chunksOf, groupBy } from '../../util/collections.js'
import { Batch, togetherOrAlone } from '../batch.js'
import { Hooks, type Guard } from '../hooks.js'
import { keyOfRow, pathsFor } from '../record-input.js'
import type { Session, Store } from '../session.js'
import { explainViolations, type PathOf } from '../violations.js'
import { ROWS_PER_STATEMENT, anyRowOf, findRows, lockRows, pick } from './find-rows.js'
import { assertMayChange, nameOf } from './write-rules.js'

interface Deletion {
  readonly event: DeleteEvent
  /** For the rows that go with it. */
  readonly dependents: readonly DeleteEvent[]
}

/** Deletes or marks rows of one table through their behaviors. */
export class RowDeleter {
  readonly #hooks: Hooks
  readonly #store: Store
  readonly #pathOf: PathOf
  readonly #identity: readonly Column[]
  readonly #areLinks: boolean

  /** With `linkIdentity`, the rows are links that those columns tell apart, and may be gone already. */
  constructor(hooks: Hooks, store: Store, pathOf: PathOf, linkIdentity?: readonly Column[]) {
    this.#hooks = hooks
    this.#store = store
    this.#pathOf = pathOf
    this.#identity = linkIdentity ?? store.table.key
    this.#areLinks = linkIdentity !== undefined
  }

  /** Locks and deletes those of the rows that are there and visible, and returns how many those were. */
  async deleteByIdentity(wanted: readonly Readonly<Row>[]): Promise<number> {
    const [hooks, store] = [this.#hooks, this.#store]
    hooks.session.caller.visitor?.require(store.subject, 'delete', this.#pathOf())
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
    hooks.steps++
    await this.#assertAllowed(rows)
    const batch: Batch<Deletion> = new Batch(hooks.session, (jobs) => this.#write(jobs, batch))
    for (const row of rows) {
      // Deleting an earlier row may have moved this one or taken it along, as in a tree.
      const [previous] = batch.isRowByRow ? await findRows(store, this.#identity, [row]) : [row]
      if (!previous) continue
      const event = this.#eventFor(previous)
      await hooks.run('beforeDelete', event, { batch: rows.length > 1 ? batch : undefined })
      hooks.assertValid()
      if (event.dependents.length > 0) {
        await batch.flush()
        batch.isRowByRow = true
      }
      await batch.add({ event, dependents: await this.#dependentsOf(event) })
      // Alone, to see what its after-hooks do.
      if (row === rows[0] && hooks.session.has(store.table, 'afterDelete')) await batch.flush()
    }
    await batch.flush()
  }

  #eventFor(previous: Readonly<Row>): DeleteEvent {
    return {
      ...this.#hooks.eventFor(this.#store, this.#pathOf),
      action: 'delete',
      previous,
      dependents: [],
    }
  }

  async #assertAllowed(rows: readonly Readonly<Row>[]): Promise<void> {
    const tested = rows.map((row) => ({ row, path: this.#pathOf() }))
    if (rows.length > 0)
      await assertMayChange(this.#hooks.session, this.#store, 'delete', tested, this.#identity)
  }

  /** Each row that goes with another is asked about, and gets the hooks, which may add further ones. */
  async #dependentsOf({ dependents, mark, previous, reject }: DeleteEvent): Promise<DeleteEvent[]> {
    const [hooks, store] = [this.#hooks, this.#store]
    const events: DeleteEvent[] = []
    if (dependents.length === 0) return events
    const key = store.table.key[0]!.name
    const entity = entityOf(store.subject)
    const where =
      mark && isUnset({ column: (name) => sql.id('t', name) }, store.column(mark.column))
    const known = new Set([previous[key]])

    for (let keys = dependents; keys.length > 0;) {
      const live = await store.select({ [key]: keys }, { columns: [key], where, withHidden: true })
      const visible = await store.select({ [key]: keys }, { where })
      if (visible.length < live.length) reject('It has rows under it that this request cannot see')
      hooks.assertValid()
      const rows = visible.filter((row) => !known.has(row[key]) && known.add(row[key]))
      await this.#assertAllowed(rows)

      keys = []
      for (const row of rows) {
        if (entity) await askToDelete(hooks, entity, row)
        const event = { ...this.#eventFor(row), goesWith: previous, mark }
        await hooks.run('beforeDelete', event)
        if (event.mark && !mark) reject('It has rows under it that may only be marked as deleted')
        hooks.assertValid()
        events.push({ ...event, mark })
        for (const further of event.dependents) keys.push(further)
      }
    }
    if (!mark) await this.#untie([...known])
    return events
  }

  /** Where foreign keys are checked row by row, the rows must first let go of each other. */
  async #untie(keys: readonly unknown[]): Promise<void> {
    const store = this.#store
    const { table } = store
    for (const { columns, table: target } of store.dialect.checksRowByRow
      ? table.foreignKeys
      : []) {
      if (target === `${table.schema}.${table.name}` && store.column(columns[0]!).isNullable)
        await store.update({ [table.key[0]!.name]: keys }, { [columns[0]!]: null })
    }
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
    for (const event of deletions.flatMap(eventsOf))
      await batch.observe(() => hooks.finish('afterDelete', event))
  }

  /** Returns false if the database has held a row back. */
  async #remove(deletions: readonly Deletion[]): Promise<boolean> {
    const [store, identity] = [this.#store, this.#identity]
    const { mark, previous } = deletions[0]!.event
    const rows = deletions.flatMap(eventsOf).map((event) => event.previous)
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
    throw notFound(nameOf(store), Object.values(pick(previous, identity)), this.#pathOf())
  }
}

function eventsOf({ event, dependents }: Deletion): DeleteEvent[] {
  return [event, ...dependents]
}

/** For a row that the client has not named. */
export async function askToDelete(
  { guard }: Hooks,
  entity: TableEntity,
  row: Readonly<Row>,
): Promise<void> {
  await guard?.({
    type: entity.type.name,
    action: 'delete',
    effect: 'delete',
    input: keyOfRow(entity, row),
  })
}

/** Inside a transaction. `guard` is asked about the rows that go with these. */
export async function deleteRows(
  session: Session,
  entity: TableEntity,
  keys: readonly Row[],
  guard?: Guard,
): Promise<number> {
  const hooks = new Hooks(session, guard)
  return new RowDeleter(hooks, await hooks.open(entity), pathsFor(entity, [])).deleteByIdentity(
    keys,
  )
}
