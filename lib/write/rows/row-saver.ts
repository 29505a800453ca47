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
  /** The access rule that allows it, and the values which that sets. */
  rule?: Rule
  forced?: Readonly<Row>
  /** Its relations that are written after it. */
  pending?: readonly Relation[]
  /** The columns whose values the caller has chosen, as opposed to a parent, a rule or a hook. */
  chosen?: readonly string[]
  /** Only its links have changed, which the hooks are told of like any change. */
  readonly isRelinked?: boolean
  /** The row afterwards. Missing if errors have kept it from being written. */
  saved?: Row
  wasWritten?: boolean
}

/** What the checks of references need of a save. */
export type ChosenValues = Pick<RowSave, 'values' | 'previous' | 'chosen' | 'pathOf'>

export interface RowSaverOptions {
  /** What the caller needs of a new row. */
  readonly wanted?: readonly Column[]
  /** The columns that tell a row from others. Default: the key. */
  readonly identity?: readonly Column[]
}

/** Writes rows of one table through their behaviors, in as few statements as those allow. */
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
      // Alone, to see what its after-hooks do.
      if (isFirst && this.#hasAfterHooks) await batch.flush()
      isFirst = false
    }
    await batch.flush()

    await this.#check(saves)
  }

  /** At once, or a row that is not allowed could lend its rights to a later one. And again when all is written. */
  async #check(saves: readonly RowSave[]): Promise<void> {
    const [hooks, store, identity] = [this.#hooks, this.#store, this.#identity]
    const { session } = hooks
    const step = ++hooks.steps
    const written = saves.flatMap(
      ({ saved, rule, previous, values, pending, pathOf }): Written[] =>
        saved && isCheckedAfterwards(session, store, rule)
          ? [
              {
                row: saved,
                rule,
                changed: previous && Object.keys(values),
                pending,
                path: pathOf(),
              },
            ]
          : [],
    )
    if (written.length === 0 || hooks.errors.length > 0) return
    await assertInsideRules(session, store, written, identity)
    hooks.lastChecks.push(async () => {
      const isSettled = hooks.steps === step && written.every(({ pending }) => !pending?.length)
      if (!isSettled)
        await assertInsideRules(
          session,
          store,
          written.map((row) => ({ ...row, pending: [] })),
          identity,
        )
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
      for (const [name, value] of previous ? Object.entries(values) : []) {
        if (isSameValue(store.column(name), previous![name], value)) delete values[name]
      }
    }
    const validate = (): boolean => {
      validateValues(table, values, reject)
      // A trigger may fill what is missing. If there may be none, it is named beside other mistakes.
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
    const alone = (write: (save: RowSave) => Promise<boolean>) => async (save: RowSave) => {
      const isDone = await explainViolations(hooks.session, { table: store.table, ...save }, () =>
        write(save),
      )
      if (!isDone) throw heldBack(save.previous ? 'update' : 'insert', save.pathOf())
    }

    for (const save of saves) save.saved = save.previous && { ...save.previous, ...save.values }
    // Updates first, since one may free a unique value that an insert takes.
    const updates = saves.filter(
      ({ previous, values }) => previous && Object.keys(values).length > 0,
    )
    await togetherOrAlone(
      store,
      updates,
      (jobs) => this.#update(jobs),
      alone((save) => this.#update([save])),
    )
    const inserts = saves.filter(({ previous }) => !previous)
    await togetherOrAlone(
      store,
      inserts,
      (jobs) => this.#insert(jobs),
      alone((save) => this.#insert([save])),
    )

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

  async #insert(saves: readonly RowSave[]): Promise<boolean> {
    const isChecked = saves.some(({ rule }) =>
      isCheckedAfterwards(this.#hooks.session, this.#store, rule),
    )
    const wanted = isChecked ? [...new Set([...this.#wanted, ...this.#identity])] : this.#wanted
    const rows = await insertRows(
      this.#store,
      saves.map(({ values }) => values),
      wanted,
    )
    saves.forEach((save, index) => (save.saved = rows[index]))
    return !rows.includes(undefined)
  }

  async #update(saves: readonly RowSave[]): Promise<boolean> {
    const store = this.#store
    if (
      await updateRows(
        store,
        this.#identity,
        saves.map(({ previous, values }) => ({ previous: previous!, values })),
      )
    )
      return true
    if (!store.table.hasTriggers) return false
    // A trigger or rule may have made the change itself, which the statement does not count.
    const current = await this.#read(saves.map(({ saved }) => saved!))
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
    return {
      ...this.#hooks.eventFor(this.#store, pathOf),
      action: 'save',
      isNew: !previous,
      values,
      previous,
    }
  }
}
