import type { Rule } from '../../access/rules.js'
import type { SaveEvent } from '../../api/behavior.js'
import { readableColumns, type Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { heldBack } from '../../api/write-error.js'
import type { Relation } from '../../model/model.js'
import { isSameValue } from '../../values/store.js'
import { Batch, togetherOrAlone } from '../batch.js'
import type { Hooks } from '../hooks.js'
import type { Store } from '../session.js'
import { explainViolations, type Culprit } from '../violations.js'
import { findRows } from './find-rows.js'
import { checkForeignKeys } from './foreign-keys.js'
import { insertRows } from './insert-rows.js'
import { updateRows } from './update-rows.js'
import { UNWRITTEN, rejectMissing, validateValues } from './validate-row.js'
import {
  assertInsideGuards,
  assertInsideRules,
  isCheckedAfterwards,
  type Written,
} from './write-rules.js'

/** One row to insert or, with `previous`, to update. */
export interface RowSave extends Pick<Culprit, 'pathOf'> {
  soughtBy?: Culprit['soughtBy']
  previous: Row | undefined
  readonly values: Row
  /** The access rule that allows the write. `forced` has the values from its `set`. */
  rule?: Rule
  forced?: Readonly<Row>
  /** The relations that are written after the row, and that the first check of its rule therefore skips. */
  pending?: readonly Relation[]
  /** The columns whose values the caller has chosen, as opposed to a parent, a rule or a hook. */
  chosen?: readonly string[]
  /** Set if only its links have changed. The save hooks then run although there are no values. */
  readonly isRelinked?: boolean
  /** The row afterwards. Missing if errors have kept it from being written. */
  saved?: Row
  wasWritten?: boolean
}

type Update = RowSave & { previous: Row }

/** The part of a save that the foreign key checks need. */
export type ChosenValues = Pick<RowSave, 'values' | 'previous' | 'chosen' | 'pathOf'>

interface RowSaverOptions {
  /** The columns to read back from inserted rows. */
  readonly wanted?: readonly Column[]
  /** The columns that tell a row from others. Default: the key. */
  readonly identity?: readonly Column[]
}

/** Validates and writes rows of one table, in as few statements as their behaviors' hooks allow. */
export class RowSaver {
  readonly #hooks: Hooks
  readonly #store: Store
  readonly #identity: readonly Column[]
  readonly #wanted: readonly Column[]
  readonly #hasAfterHooks: boolean

  constructor(
    hooks: Hooks,
    store: Store,
    { wanted = [], identity = store.table.key }: RowSaverOptions = {},
  ) {
    this.#hooks = hooks
    this.#store = store
    this.#identity = identity
    this.#hasAfterHooks = hooks.session.has(store.table, 'afterSave', 'afterCommit')
    this.#wanted = this.#hasAfterHooks ? readableColumns(store.table) : wanted
  }

  async save(saves: readonly RowSave[]): Promise<void> {
    const batch: Batch<RowSave> = new Batch(this.#hooks.session, (jobs) => this.#write(jobs, batch))
    let isFirst = true
    for (const save of saves) {
      // The hooks of an earlier row may have changed this one.
      if (batch.isRowByRow && save.previous)
        save.previous = (await this.#read([save.previous]))[0] ?? save.previous
      if (!(await this.#prepare(save, saves.length > 1 ? batch : undefined))) continue
      await batch.add(save)
      // The first row goes alone, to learn whether its after-hooks read the database. See `Batch.observe`.
      if (isFirst && this.#hasAfterHooks) await batch.flush()
      isFirst = false
    }
    await batch.flush()
    await this.#check(saves)
  }

  /**
   * Checks the written rows against their access rules now, since a later row's rule may match through a
   * forbidden one. Queues a second check for the end of the call, when related rows may have changed.
   */
  async #check(saves: readonly RowSave[]): Promise<void> {
    const [hooks, store, identity] = [this.#hooks, this.#store, this.#identity]
    const { session } = hooks
    const step = ++hooks.steps
    const written = saves.flatMap(
      ({ saved, rule, previous, values, pending, pathOf }): Written[] => {
        if (!saved || !isCheckedAfterwards(session, store, rule)) return []
        const changed = previous && Object.keys(values)
        return [{ row: saved, rule, changed, pending, path: pathOf() }]
      },
    )
    if (written.length === 0 || hooks.errors.length > 0) return
    await assertInsideRules(session, store, written, identity)
    hooks.lastChecks.push(async () => {
      const isSettled = hooks.steps === step && written.every(({ pending }) => !pending?.length)
      if (!isSettled) {
        const complete = written.map((row) => ({ ...row, pending: [] }))
        await assertInsideRules(session, store, complete, identity)
      }
      await assertInsideGuards(session, store, written, identity)
    })
  }

  /** Returns whether there is something to write. */
  async #prepare(save: RowSave, batch: Batch<RowSave> | undefined): Promise<boolean> {
    const [hooks, store] = [this.#hooks, this.#store]
    const { table } = store
    const { previous, values } = save
    const reject = hooks.rejectAt(save.pathOf)

    const dropUnchanged = (): void => {
      if (!previous) return
      for (const [name, value] of Object.entries(values)) {
        if (isSameValue(store.column(name), previous[name], value)) delete values[name]
      }
    }
    const validate = (): boolean => {
      validateValues(table, values, reject)
      // A trigger may fill a required column. If it is unknown whether the table has one, a missing value is
      // reported only when the write fails anyway.
      const namesMissing =
        !table.fillsInserts || (table.fillsInserts === 'maybe' && hooks.errors.length > 0)
      if (!previous && namesMissing) rejectMissing(table, values, reject)
      return hooks.errors.length === 0
    }
    const runHooks = (name: 'beforeValidate' | 'beforeSave'): Promise<void> =>
      hooks.run(name, this.#eventOf(save), { batch, changes: values, afterEach: dropUnchanged })

    Object.assign(values, save.forced)
    dropUnchanged()
    const isWhole = !Object.values(values).includes(UNWRITTEN)
    if (isWhole && !save.isRelinked && hooks.session.has(table, 'beforeValidate'))
      await runHooks('beforeValidate')
    if (!validate()) return false
    if (previous && !save.isRelinked && Object.keys(values).length === 0) {
      save.saved = previous
      return false
    }
    if (!hooks.session.has(table, 'beforeSave')) return true
    await runHooks('beforeSave')
    return validate()
  }

  async #write(saves: readonly RowSave[], batch: Batch<RowSave>): Promise<void> {
    const [hooks, store] = [this.#hooks, this.#store]
    await checkForeignKeys(hooks, store.table, saves)
    if (hooks.errors.length > 0) return

    for (const save of saves) save.saved = save.previous && { ...save.previous, ...save.values }
    // Updates first, since one may free a unique value that an insert takes.
    const updates = saves.filter(
      (save): save is Update => !!save.previous && Object.keys(save.values).length > 0,
    )
    await this.#send('update', updates, (jobs) => this.#update(jobs))
    const inserts = saves.filter(({ previous }) => !previous)
    await this.#send('insert', inserts, (jobs) => this.#insert(jobs))

    for (const save of saves) save.wasWritten = true
    if (!this.#hasAfterHooks) return
    const stale = store.table.hasTriggers && this.#identity.length > 0 ? saves : updates
    const current = await this.#read(stale.map(({ saved }) => saved!))
    stale.forEach((save, index) => (save.saved = current[index] ?? save.saved))
    for (const save of saves)
      await batch.observe(() =>
        hooks.finish('afterSave', { ...this.#eventOf(save), saved: save.saved }),
      )
  }

  /** Writes the rows together if it can, and else throws the error of the first one that fails alone. */
  #send<Save extends RowSave>(
    action: 'insert' | 'update',
    saves: readonly Save[],
    write: (saves: readonly Save[]) => Promise<boolean>,
  ): Promise<void> {
    return togetherOrAlone(this.#store, saves, write, async (save) => {
      const culprit = { table: this.#store.table, ...save }
      const isDone = await explainViolations(this.#hooks.session, culprit, () => write([save]))
      if (!isDone) throw heldBack(action, save.pathOf())
    })
  }

  async #insert(saves: readonly RowSave[]): Promise<boolean> {
    const isChecked = saves.some(({ rule }) =>
      isCheckedAfterwards(this.#hooks.session, this.#store, rule),
    )
    const wanted = isChecked ? [...new Set([...this.#wanted, ...this.#identity])] : this.#wanted
    const values = saves.map((save) => save.values)
    const rows = await insertRows(this.#store, values, wanted)
    saves.forEach((save, index) => (save.saved = rows[index]))
    return !rows.includes(undefined)
  }

  async #update(saves: readonly Update[]): Promise<boolean> {
    const store = this.#store
    if (await updateRows(store, this.#identity, saves)) return true
    if (!store.table.hasTriggers) return false
    // A trigger or rule may have made the change itself, which the statement does not count.
    const current = await this.#read(saves.map((save) => ({ ...save.previous, ...save.values })))
    return saves.every(({ values }, index) =>
      Object.entries(values).every(([name, value]) =>
        isSameValue(store.column(name), current[index]?.[name], value),
      ),
    )
  }

  #read(rows: readonly Row[]): Promise<(Row | undefined)[]> {
    return findRows(this.#store, this.#identity, rows, { withHidden: true })
  }

  #eventOf({ pathOf, previous, values }: RowSave): SaveEvent {
    const event = this.#hooks.eventFor(this.#store, pathOf)
    return { ...event, action: 'save', isNew: !previous, values, previous }
  }
}
