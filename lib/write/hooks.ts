import type { Subject } from '../access/rules.js'
import type { DeleteEvent, SaveEvent, TableBehavior, WriteEvent } from '../api/behavior.js'
import type { Action } from '../api/config.js'
import type { Effect } from '../api/context.js'
import type { Row } from '../api/values.js'
import { WriteError, type FieldError } from '../api/write-error.js'
import { currentUnit } from '../run/transaction.js'
import type { Batch } from './batch.js'
import type { Session, Store } from './session.js'
import { fieldError, type PathOf } from './violations.js'

type HookName =
  | 'beforeMarshal'
  | 'beforeLock'
  | 'beforeValidate'
  | 'beforeSave'
  | 'afterSave'
  | 'beforeDelete'
  | 'afterDelete'

type EventOf<Name extends HookName> = Parameters<NonNullable<TableBehavior[Name]>>[0]

interface HookRun {
  readonly batch?: Pick<Batch<unknown>, 'watch'>
  /** The object that the hooks may change. It is restored when `Batch.watch` runs a hook again. */
  readonly changes?: Row
  readonly afterEach?: () => void
}

/** The argument of the host's `authorize` function, without `request`. */
export interface Question {
  readonly type: string
  readonly action: Action
  readonly effect: Effect
  readonly input: Readonly<Row>
}

/** Throws unless `authorize` allows the write. Answers are cached by `source`, which defaults to the input. */
export type Guard = (question: Question, source?: unknown) => Promise<void> | undefined

/** Runs the behaviors' hooks for one call, and gathers its errors. */
export class Hooks {
  readonly session: Session
  /** Once there is one, rows are still validated but no longer written. */
  readonly errors: FieldError[] = []
  /** Missing for repository calls, which `authorize` is not asked about. */
  readonly guard: Guard | undefined
  /** Access checks to run after the last write, since a rule's condition may look at related rows. */
  readonly lastChecks: (() => Promise<void>)[] = []
  /** Counts the lists of rows saved or deleted, so that a last check can tell if any came after its own. */
  steps = 0

  constructor(session: Session, guard?: Guard) {
    this.guard = guard
    this.session = session
  }

  /** Locks the table if a behavior has `writesInTurn`. Call it before locking a row, or risk a deadlock. */
  async open(subject: Subject): Promise<Store> {
    const store = this.session.storeOf(subject)
    if (this.session.has(subject.table, 'writesInTurn')) await store.lock()
    return store
  }

  assertValid(): void {
    if (this.errors.length === 0) return
    // A behavior and the built-in validation may report the same error.
    const distinct = new Map(this.errors.map((error) => [JSON.stringify(error), error]))
    throw new WriteError('VALIDATION_FAILED', [...distinct.values()])
  }

  rejectAt(pathOf: PathOf): WriteEvent['reject'] {
    return (message, column) =>
      void this.errors.push(fieldError(this.session, pathOf, message, column))
  }

  eventFor(store: Store, pathOf: PathOf): WriteEvent {
    const reject: WriteEvent['reject'] = (message, column) =>
      void this.errors.push({ path: pathOf(column), message })
    return { context: this.session.scope.context, store, pathOf, reject }
  }

  async run<Name extends HookName>(
    name: Name,
    event: EventOf<Name>,
    { batch, changes = {}, afterEach }: HookRun = {},
  ): Promise<void> {
    for (const behavior of this.session.behaviorsOf(event.store.table)) {
      const hook = behavior[name] as ((event: unknown) => unknown) | undefined
      if (!hook) continue
      const [before, errorCount] = [{ ...changes }, this.errors.length]
      const undo = (): void => {
        for (const key of Object.keys(changes)) delete changes[key]
        Object.assign(changes, before)
        this.errors.length = errorCount
      }
      const call = (): unknown => hook.call(behavior, event)
      const outcome = await (batch ? batch.watch(call, undo) : call())
      afterEach?.()
      if (outcome !== false || !name.startsWith('before')) continue
      event.reject(`Refused by the behavior "${behavior.name}"`)
      this.assertValid()
    }
  }

  beforeLock(store: Store, pathOf: PathOf, previous: Row, values?: Row): Promise<void> {
    return this.run('beforeLock', { ...this.eventFor(store, pathOf), previous, values })
  }

  /** Runs the after-hooks, and queues the `afterCommit` hooks on the transaction. */
  async finish(name: 'afterSave' | 'afterDelete', event: SaveEvent | DeleteEvent): Promise<void> {
    await this.run(name, event as never)
    this.assertValid()
    for (const { name: behavior, afterCommit } of this.session.behaviorsOf(event.store.table)) {
      if (!afterCommit) continue
      currentUnit(this.session.runtime.database)!.afterCommit.push(async () => {
        try {
          await afterCommit({ ...event, context: this.session.scope.context })
        } catch (err) {
          event.context.log.error({ err }, `afterCommit of the behavior "${behavior}" failed`)
        }
      })
    }
  }
}
