import { sql } from 'kysely'
import type { DeleteEvent, SaveEvent, TableBehavior, WriteEvent } from '../api/behavior.js'
import type { MappedTable } from '../api/catalog.js'
import type { Violation } from '../api/sql-dialect.js'
import type { TableStore } from '../api/store.js'
import type { Row } from '../api/values.js'
import { WriteError, type FieldError, type Path } from '../api/write-error.js'
import { isUnset } from '../sql/flag-columns.js'
import { isSameValue, toStored } from '../values/store.js'
import { SessionStore } from './session-store.js'
import type { Session } from './session.js'
import { currentUnit } from './transaction.js'

const VIOLATION_MESSAGES: Record<Violation['kind'], string> = {
  unique: 'Is already taken',
  reference: 'Refers to a row that does not exist',
  referenced: 'Other rows still refer to this one',
  required: 'Is required',
  check: 'Is not allowed by the database',
  value: 'Does not fit its column',
}

/** Stands for the key of a row that failed validation, and so was not written. */
export const UNWRITTEN = Symbol('unwritten')

/** One row to write. `pathOf` tells where in the input a column came from. */
export interface RowWrite {
  readonly table: MappedTable
  readonly pathOf: (column?: string) => Path
  readonly previous: Row | undefined
  /** The columns that tell the row from others. Default: the key. */
  readonly identity?: readonly string[]
}

type HookName =
  'beforeMarshal' | 'beforeValidate' | 'beforeSave' | 'afterSave' | 'beforeDelete' | 'afterDelete'

/** Writes single rows through their behaviors, and gathers the errors of one call. */
export class RowWriter {
  readonly session: Session
  /** Once there is one, rows are still validated but no longer written. */
  readonly errors: FieldError[] = []
  readonly #turns = new Set<MappedTable>()

  constructor(session: Session) {
    this.session = session
  }

  /** Call this before reading a row for update, or the two locks could wait for each other. */
  async open(table: MappedTable): Promise<TableStore> {
    const store = new SessionStore(this.session, table)
    if (
      this.session.behaviorsOf(table).some(({ writesInTurn }) => writesInTurn) &&
      !this.#turns.has(table)
    ) {
      this.#turns.add(table)
      await store.lock()
    }
    return store
  }

  assertValid(): void {
    if (this.errors.length > 0) throw new WriteError('VALIDATION_FAILED', this.errors)
  }

  eventFor({ table, pathOf }: Pick<RowWrite, 'table' | 'pathOf'>): WriteEvent {
    const reject = (message: string, column?: string): void =>
      void this.errors.push({ path: pathOf(column), message })
    return {
      context: this.session.scope.context,
      store: new SessionStore(this.session, table),
      reject,
    }
  }

  async runHooks<Name extends HookName>(
    name: Name,
    event: Parameters<NonNullable<TableBehavior[Name]>>[0],
  ): Promise<void> {
    for (const behavior of this.session.behaviorsOf(event.store.table)) {
      const outcome = await (behavior[name] as ((event: unknown) => unknown) | undefined)?.(event)
      if (outcome !== false || !name.startsWith('before')) continue
      event.reject(`Refused by the behavior "${behavior.name}"`)
      this.assertValid()
    }
  }

  /** Returns the row as it is stored afterwards, or nothing if errors keep it from being written. */
  async save(write: RowWrite, given: Readonly<Row>): Promise<Row | undefined> {
    const { previous } = write
    const base = this.eventFor(write)
    const { store } = base
    const isChange = ([name, value]: [string, unknown]): boolean =>
      !previous || !isSameValue(store.column(name), previous[name], value)
    const values = Object.fromEntries(Object.entries(given).filter(isChange))
    const event: SaveEvent = { ...base, action: 'save', isNew: !previous, values, previous }

    if (!Object.values(values).includes(UNWRITTEN)) await this.runHooks('beforeValidate', event)
    this.#validate(event)
    if (this.errors.length > 0) return undefined
    if (previous && Object.keys(values).length === 0) return previous
    await this.runHooks('beforeSave', event)
    this.#validate(event)
    if (this.errors.length > 0) return undefined

    const saved = await explainViolations(this.session, write, async () => {
      if (previous && Object.keys(values).length > 0)
        await store.update(identityOf(write, previous), values)
      const key = previous ? {} : await store.insert(values)
      return (
        await store.select(identityOf(write, { ...previous, ...values, ...key }), {
          withHidden: true,
        })
      )[0]
    })
    await this.#finish('afterSave', { ...event, saved })
    return saved
  }

  async delete(write: RowWrite & { previous: Row }): Promise<void> {
    const event: DeleteEvent = {
      ...this.eventFor(write),
      action: 'delete',
      previous: write.previous,
      dependents: [],
    }
    await this.runHooks('beforeDelete', event)
    this.assertValid()

    const { store, mark, dependents } = event
    let filter = identityOf(write, write.previous)
    if (dependents.length > 0) {
      const key = write.table.key[0]!.name
      const where =
        mark && isUnset({ column: (name) => sql.id('t', name) }, store.column(mark.column))
      const select = (withHidden: boolean) =>
        store.select({ [key]: dependents }, { columns: [key], where, withHidden })
      const [live, visible] = [await select(true), await select(false)]
      if (visible.length < live.length)
        event.reject('It has rows under it that this request cannot see')
      this.assertValid()
      filter = { [key]: [write.previous[key], ...live.map((row) => row[key])] }
      // Where foreign keys are checked row by row, the rows must first let go of each other.
      for (const { columns, table } of mark ? [] : write.table.foreignKeys) {
        const isOwn =
          table === `${write.table.schema}.${write.table.name}` &&
          store.column(columns[0]!).isNullable
        if (isOwn && this.session.runtime.database.dialect.checksRowByRow)
          await store.update(filter, { [columns[0]!]: null })
      }
    }
    await explainViolations(
      this.session,
      write,
      () => (mark ? store.update(filter, { [mark.column]: mark.value }) : store.delete(filter)),
      true,
    )
    await this.#finish('afterDelete', event)
  }

  #validate({ store, values, isNew, reject }: SaveEvent): void {
    for (const [name, value] of Object.entries(values)) {
      if (value === UNWRITTEN) continue
      const column = store.column(name)
      const stored = column.isGenerated
        ? new Error('Is set by the database')
        : toStored(column, value)
      if (stored instanceof Error) reject(stored.message, name)
      else values[name] = stored
    }
    for (const { name, isNullable, hasDefault, isGenerated } of isNew
      ? store.table.columns.values()
      : []) {
      if (!isNullable && !hasDefault && !isGenerated && !(name in values))
        reject('Is required', name)
    }
  }

  async #finish(hook: 'afterSave' | 'afterDelete', event: SaveEvent | DeleteEvent): Promise<void> {
    await this.runHooks(hook, event as never)
    this.assertValid()
    for (const { name, afterCommit } of this.session.behaviorsOf(event.store.table)) {
      if (!afterCommit) continue
      currentUnit(this.session.runtime.database)!.afterCommit.push(async () => {
        try {
          await afterCommit({ ...event, context: this.session.scope.context })
        } catch (error) {
          event.context.log.error({ err: error }, `afterCommit of the behavior "${name}" failed`)
        }
      })
    }
  }
}

/** Turns a broken constraint into an error with a path to each of its fields. */
export async function explainViolations<T>(
  session: Session,
  { table, pathOf }: Pick<RowWrite, 'table' | 'pathOf'>,
  action: () => Promise<T>,
  isDelete = false,
): Promise<T> {
  try {
    return await action()
  } catch (error) {
    const violation = session.runtime.database.dialect.violationOf(error)
    if (!violation) throw error
    const { kind, constraint = '', column } = violation
    const declared = [...table.indexes, ...table.foreignKeys].find(
      ({ name }) => name === constraint,
    )?.columns
    // A check that was not given a name has its column in the one that the database made up.
    const named = [...table.columns.keys()].filter(
      (name) => constraint === name || constraint.endsWith(`_${name}_check`),
    )
    const columns = isDelete
      ? []
      : column
        ? [column]
        : (declared?.filter((name) => name !== null) ?? named)
    const message = VIOLATION_MESSAGES[isDelete && kind === 'reference' ? 'referenced' : kind]
    throw new WriteError(
      'VALIDATION_FAILED',
      (columns.length > 0 ? columns : [undefined]).map((name) => ({
        path: pathOf(name ?? undefined),
        message,
      })),
    )
  }
}

function identityOf({ table, identity }: RowWrite, row: Readonly<Row>): Row {
  return Object.fromEntries(
    (identity ?? table.key.map(({ name }) => name)).map((name) => [name, row[name]]),
  )
}
