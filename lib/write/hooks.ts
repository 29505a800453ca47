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
  /** What the hooks may change, to put back if one must run again. */
  readonly changes?: Row
  readonly afterEach?: () => void
}

/** What `authorize` is asked, less the request. */
export interface Question {
  readonly type: string
  readonly action: Action
  readonly effect: Effect
  readonly input: Readonly<Row>
}

/** Throws unless the write is allowed. `source` tells one record from another. Default: the input. */
export type Guard = (question: Question, source?: unknown) => Promise<void> | undefined

/** Runs the behaviors' hooks for one call, and gathers its errors. */
export class Hooks {
  readonly session: Session
  /** Once there is one, rows are still validated but no longer written. */
  readonly errors: FieldError[] = []
  /** Missing for the host's own calls. */
  readonly guard: Guard | undefined
  /** To run once all is written, since a condition may look at related rows. */
  readonly lastChecks: (() => Promise<void>)[] = []

  /** How many lists of rows it has saved or deleted. */
  steps = 0

  constructor(session: Session, guard?: Guard) {
    this.guard = guard
    this.session = session
  }

  /** Call this before locking a row, or the two locks could wait for each other. */
  async open(subject: Subject): Promise<Store> {
    const store = this.session.storeOf(subject)
    if (this.session.has(subject.table, 'writesInTurn')) await store.lock()
    return store
  }

  assertValid(): void {
    if (this.errors.length === 0) return
    // A behavior may have found what the core finds too.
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

  /** Runs an after-hook, and notes `afterCommit` for later. */
  async finish(name: 'afterSave' | 'afterDelete', event: SaveEvent | DeleteEvent): Promise<void> {
    await this.run(name, event as never)
    this.assertValid()
    for (const { name: behavior, afterCommit } of this.session.behaviorsOf(event.store.table)) {
      if (!afterCommit) continue
      currentUnit(this.session.runtime.database)!.afterCommit.push(async () => {
        try {
          await afterCommit({ ...event, context: this.session.scope.context })
        } catch (error) {
          event.context.log.error(
            { err: error },
            `afterCommit of the behavior "${behavior}" failed`,
          )
        }
      })
    }
  }
}
