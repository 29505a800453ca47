import { sql } from 'kysely'
import { entityOf } from '../../access/rules.js'
import type { DeleteEvent } from '../../api/behavior.js'
import type { Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Row } from '../../api/values.js'
import { heldBack, notFound } from '../../api/write-error.js'
import type { TableEntity } from '../../model/model.js'
import { isUnset } from '../../sql/flag-columns.js'
import { chunksOf, groupBy } from '../../util/collections.js'
import { Batch, togetherOrAlone } from '../batch.js'
import { Hooks, type Guard } from '../hooks.js'
import { neededColumns } from '../needed-columns.js'
import { keyOfRow, pathsFor } from '../record-input.js'
import type { Session, Store } from '../session.js'
import { explainViolations, type PathOf } from '../violations.js'
import { ROWS_PER_STATEMENT, anyRowOf, findRows, lockRows, pick } from './find-rows.js'
import { assertMayChange, nameOf } from './write-rules.js'

interface Deletion {
  readonly event: DeleteEvent
  /** The events of the rows that a behavior deletes along with it, such as a tree node's descendants. */
  readonly dependents: readonly DeleteEvent[]
}

/** Deletes rows of one table, running their behaviors' hooks. A hook may `mark` them instead: a soft delete. */
export class RowDeleter {
  readonly #hooks: Hooks
  readonly #store: Store
  readonly #pathOf: PathOf
  readonly #identity: readonly Column[]
  readonly #areLinks: boolean

  /** `linkIdentity` is for junction rows: the columns that identify one. It is no error if those are gone. */
  constructor(hooks: Hooks, store: Store, pathOf: PathOf, linkIdentity?: readonly Column[]) {
    this.#hooks = hooks
    this.#store = store
    this.#pathOf = pathOf
    this.#identity = linkIdentity ?? store.table.key
    this.#areLinks = linkIdentity !== undefined
  }

  /** Locks and deletes those of the rows that are there, visible and pass `where`, and returns how many those were. */
  async deleteByIdentity(wanted: readonly Readonly<Row>[], where?: Sql<boolean>): Promise<number> {
    const [hooks, store] = [this.#hooks, this.#store]
    hooks.session.caller.visitor?.require(store.subject, 'delete', this.#pathOf())
    if (hooks.session.has(store.table, 'beforeLock')) {
      for (const previous of await findRows(store, this.#identity, wanted)) {
        if (previous) await hooks.beforeLock(store, this.#pathOf, previous)
      }
    }
    const columns = neededColumns(hooks.session, store)
    const locked = await lockRows(store, this.#identity, wanted, sql`for update`, columns)
    let rows = locked.filter((row) => row !== undefined)
    if (where) {
      // In a statement of its own, which sees all that the writes which held the locks have committed.
      const passing = await findRows(store, this.#identity, rows, { columns: [], where })
      rows = rows.filter((_, index) => passing[index])
    }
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
      // The first row goes alone, to learn whether its after-hooks read the database. See `Batch.observe`.
      if (row === rows[0] && hooks.session.has(store.table, 'afterDelete')) await batch.flush()
    }
    await batch.flush()
  }

  #eventFor(previous: Readonly<Row>): DeleteEvent {
    const event = this.#hooks.eventFor(this.#store, this.#pathOf)
    return { ...event, action: 'delete', previous, dependents: [] }
  }

  async #assertAllowed(rows: readonly Readonly<Row>[]): Promise<void> {
    const tested = rows.map((row) => ({ row, path: this.#pathOf() }))
    if (rows.length > 0)
      await assertMayChange(this.#hooks.session, this.#store, 'delete', tested, this.#identity)
  }

  /** Authorizes each dependent row and runs its `beforeDelete` hooks, which may add further dependents. */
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
    if (!mark) await this.#untie(key, [...known])
    return events
  }

  /** Clears the rows' foreign keys to their own table, which would fail a DELETE that is checked row by row. */
  async #untie(key: string, keys: readonly unknown[]): Promise<void> {
    const store = this.#store
    const { table, dialect } = store
    if (!dialect.checksRowByRow) return
    for (const { columns, table: target } of table.foreignKeys) {
      const name = columns[0]!
      if (target === `${table.schema}.${table.name}` && store.column(name).isNullable)
        await store.update({ [key]: keys }, { [name]: null })
    }
  }

  async #write(deletions: readonly Deletion[], batch: Batch<Deletion>): Promise<void> {
    const [hooks, store] = [this.#hooks, this.#store]
    const culprit = { table: store.table, pathOf: this.#pathOf, isDelete: true }
    const alone = async (job: Deletion): Promise<void> => {
      if (!(await explainViolations(hooks.session, culprit, () => this.#remove([job]))))
        throw heldBack('delete', this.#pathOf())
    }
    const markOf = ({ event: { mark } }: Deletion) => mark && `${mark.column} ${String(mark.value)}`
    for (const group of groupBy(deletions, markOf).values())
      await togetherOrAlone(store, group, (jobs) => this.#remove(jobs), alone)
    for (const event of deletions.flatMap(eventsOf))
      await batch.observe(() => hooks.finish('afterDelete', event))
  }

  /** Returns false if a trigger, rule or policy has kept a row from being deleted. */
  async #remove(deletions: readonly Deletion[]): Promise<boolean> {
    const [store, identity] = [this.#store, this.#identity]
    const { mark, previous } = deletions[0]!.event
    const rows = deletions.flatMap(eventsOf).map((event) => event.previous)
    let count = 0
    // A row and its dependents refer to each other, so they go in one statement however many they are.
    for (const chunk of deletions.length === 1 ? [rows] : chunksOf(rows, ROWS_PER_STATEMENT)) {
      const isAmong = (alias?: string) => anyRowOf(store, identity, chunk, alias)
      const removing = mark
        ? store.update({}, { [mark.column]: mark.value }, isAmong())
        : store.deleteWhere(isAmong)
      count += await store.reaching(chunk, removing)
    }
    if (count >= rows.length) return true

    const left = await findRows(store, identity, rows, { columns: [], withHidden: !mark })
    if (left.some(Boolean)) return false
    // The rows are gone but were not counted: by a trigger or cascade or, if unlockable, by a concurrent write.
    const isOurs = count > 0 || store.table.hasTriggers
    if (isOurs || this.#areLinks) return true
    throw notFound(nameOf(store), Object.values(pick(previous, identity)), this.#pathOf())
  }
}

function eventsOf({ event, dependents }: Deletion): DeleteEvent[] {
  return [event, ...dependents]
}

/** Asks `authorize` about a row that is deleted as a side effect: a dependent, or a removed child. */
export async function askToDelete(
  { guard }: Hooks,
  entity: TableEntity,
  row: Readonly<Row>,
): Promise<void> {
  const type = entity.type.name
  await guard?.({ type, action: 'delete', effect: 'delete', input: keyOfRow(entity, row) })
}

/**
 * Must be called inside a transaction. `guard` is asked only about the dependents of these rows.
 * A row that no longer passes `where` once it is locked is left.
 */
export async function deleteRows(
  session: Session,
  entity: TableEntity,
  keys: readonly Row[],
  { guard, where }: { guard?: Guard; where?: Sql<boolean> } = {},
): Promise<number> {
  const hooks = new Hooks(session, guard)
  const deleter = new RowDeleter(hooks, await hooks.open(entity), pathsFor(entity, []))
  return deleter.deleteByIdentity(keys, where)
}
