import type { Behavior, TableBehavior } from '../api/behavior.js'
import type { Column, MappedTable } from '../api/catalog.js'
import { messageOf } from '../api/errors.js'
import type { LoadedConfig } from '../config/load-config.js'
import { Problems } from '../config/problems.js'
import type { Dialect } from '../database/dialect.js'
import { noLongerFits, type Losses } from '../model/losses.js'
import type { Tables } from '../model/tables.js'
import { tryCondition } from '../sql/sql-writer.js'
import { own, remember } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { isObject, isPromise } from '../util/type-guards.js'
import type { NamedFunctions } from './named-functions.js'
import { refusingBehavior, takesPartInReads } from './refusing-behavior.js'

const MEMBERS: readonly string[] = [
  'rowCondition',
  'guardsWrites',
  'inLanguage',
  'beforeMarshal',
  'beforeLock',
  'beforeValidate',
  'beforeSave',
  'afterSave',
  'afterCommit',
  'beforeDelete',
  'afterDelete',
  'aroundUpdateAll',
  'beforeFind',
  'afterFind',
  'finders',
  'methods',
  'properties',
  'writesInTurn',
  'locksParts',
  'versionColumn',
  'stampedColumns',
] satisfies (keyof TableBehavior)[]

/** Names that a behavior may not add to a repository. It may override others, such as `create` or `count`. */
const REPOSITORY_MEMBERS = [
  'get',
  'find',
  'save',
  'saveMany',
  'findOrCreate',
  'updateAll',
  'delete',
  'link',
  'unlink',
  'transaction',
  'without',
  'store',
  'type',
  'keyFields',
  'columnOf',
  'then',
]

export type NamedBehavior = TableBehavior & { readonly name: string }

/** A behavior as it was when it last fitted its table. */
interface Fitting {
  readonly behavior: TableBehavior
  /** Those by which it hides rows, by `table.column`. */
  readonly columns: ReadonlyMap<string, Column>
}

interface BehaviorSources extends Pick<Losses, 'closedTables'> {
  readonly registry: NamedFunctions<Behavior>
  readonly tables: Tables
  readonly config: LoadedConfig
  readonly dialect: Dialect
}

/**
 * The behaviors of each table. A mistake is an error, not a warning: it could leave rows unguarded. Once the
 * app runs it cannot stop the start, so a behavior that refuses takes the place of the broken one.
 */
export class AttachedBehaviors {
  readonly #sources: BehaviorSources
  /** Whether the app has served under an earlier model. */
  readonly #isRunning: boolean
  readonly #attached = new Map<MappedTable, NamedBehavior[]>()
  /** By the table's reference and the behavior's name. */
  readonly #fitting: Map<string, ReadonlyMap<string, Fitting>>
  /** The same, under the earlier models of a running app. */
  readonly #former: ReadonlyMap<string, ReadonlyMap<string, Fitting>>

  constructor(sources: BehaviorSources, previous?: AttachedBehaviors) {
    this.#sources = sources
    this.#isRunning = previous !== undefined
    this.#former = previous ? previous.#fitting : new Map()
    this.#fitting = new Map(this.#former)
  }

  /** Attaches afresh for every table in use, once the registry is complete. */
  attachAll(problems: Problems): void {
    this.#attached.clear()
    const { registry, tables, config } = this.#sources
    for (const table of tables.used) this.#attached.set(table, this.#attach(table, problems))
    const { defaultBehaviors = {} } = config.extensions.conventions
    const named = Object.values(config.settings.tables ?? {}).flatMap(({ behaviors = {} }) =>
      Object.keys(behaviors),
    )
    for (const name of registry.registeredNames) {
      if (Object.hasOwn(defaultBehaviors, name) || named.includes(name)) continue
      // A skipped import may be what names this behavior, and then its table would go unguarded.
      const severity = config.hasSkippedImports ? 'error' : 'warning'
      const message = `The behavior "${name}" guards nothing: name it under tables.<table>.behaviors`
      problems.add(severity, message)
    }
  }

  readonly of = (table: MappedTable, skip: readonly string[] = []): readonly NamedBehavior[] => {
    const all = remember(this.#attached, table, () => {
      // The host's code may have kept the table from an earlier model.
      const current = this.#sources.tables.find(table.reference) ?? table
      if (current !== table) return [...this.of(current)]
      const problems = new Problems()
      const behaviors = this.#attach(table, problems)
      problems.stopAt('error')
      return behaviors
    })
    return skip.length > 0 ? all.filter(({ name }) => !skip.includes(name)) : all
  }

  #attach(table: MappedTable, problems: Problems): NamedBehavior[] {
    const { registry, tables, config, dialect, closedTables } = this.#sources
    const { name: tableName = table.reference, behaviors = {} } = tables.settingsOf(table) ?? {}

    const taken = new Set(REPOSITORY_MEMBERS)
    const defaults = Object.entries(tables.conventions.defaultBehaviors ?? {})
      .filter(([, suits]) => suits(table, config))
      .map(([name]) => [name, true] as const)

    const named = Object.entries<boolean | Record<string, unknown> | undefined>({
      ...Object.fromEntries(defaults),
      ...behaviors,
    })
    const active = Object.fromEntries(
      named
        .filter(([, settings]) => settings !== false)
        .map(([name, settings]) => [name, isObject(settings) ? settings : {}]),
    )

    const former = this.#former.get(table.reference) ?? new Map<string, Fitting>()
    const fitting = new Map(former)
    this.#fitting.set(table.reference, fitting)

    function attach(name: string): TableBehavior | undefined {
      const [behavior, settings] = [registry.get(name), own(active, name)]
      if (!behavior)
        throw new Error(`There is no behavior "${name}"${suggest(name, registry.names)}`)
      if (!settings) return undefined
      const attached = checked(behavior({ table, settings, behaviors: active }))
      if (attached.guardsWrites) assertCanGuard(table, attached)
      claimNames(attached, taken)
      return attached
    }

    const names = new Set([...named.map(([name]) => name), ...former.keys()])
    const attached = [...names].flatMap((name): NamedBehavior[] => {
      const [before, place] = [former.get(name), config.at('tables', tableName, 'behaviors', name)]
      try {
        const behavior = attach(name)
        // Build the row condition once, so that a wrong column fails at start-up and not in a request.
        const columns = tryCondition(dialect, table, behavior ?? {}).namedColumns
        const opening = before && describeOpening(before, behavior, columns)
        if (opening) {
          assertStillFits(before, tryCondition(dialect, table, before.behavior).namedColumns)
          problems.warn(`${opening}. Until the app starts anew, it stays as it was`, place)
          return [{ ...before.behavior, name }]
        }
        if (!behavior) return []
        fitting.set(name, { behavior, columns })
        return [{ ...behavior, name }]
      } catch (error) {
        problems.error(messageOf(error), place)
        if (!this.#isRunning) return []
        const refusal = noLongerFits(`The behavior "${name}" of the table "${table.reference}"`)
        return [{ ...refusingBehavior(refusal, before?.behavior), name }]
      }
    })

    const typeName = closedTables.get(table.reference)
    if (typeName === undefined) return attached
    // No behavior has an empty name, so none that a repository leaves out is this one.
    return [{ ...refusingBehavior(noLongerFits(`The type ${typeName}`)), name: '' }, ...attached]
  }
}

/** Some behaviors go by the columns that they find, and would show every row once `hidden` is renamed. */
function describeOpening(
  before: Fitting,
  behavior: TableBehavior | undefined,
  columns: Fitting['columns'],
): string | undefined {
  const unused = [...before.columns.keys()].find((name) => !columns.has(name))
  if (unused) return `The behavior hid rows by ${unused}, and no longer would`
  const isGone = !behavior && takesPartInReads(before.behavior)
  return isGone ? 'The behavior would no longer apply to the table' : undefined
}

function assertStillFits(before: Fitting, columns: Fitting['columns']): void {
  for (const [name, { sqlType }] of before.columns)
    if (columns.get(name)?.sqlType !== sqlType)
      throw new Error(`The behavior hid rows by ${name}, which is no longer of type ${sqlType}`)
}

function assertCanGuard({ canUndo, reference }: MappedTable, behavior: TableBehavior): void {
  if (!behavior.rowCondition) throw new Error('"guardsWrites" needs a "rowCondition" to check')
  if (canUndo === false)
    throw new Error(
      `"guardsWrites" must undo writes, and the table "${reference}" has no transactions`,
    )
}

function claimNames({ methods, properties, finders }: TableBehavior, taken: Set<string>): void {
  const names = [
    ...Object.keys({ ...methods }),
    ...Object.keys({ ...properties }),
    ...Object.keys({ ...finders }).map((name) => `find("${name}")`),
  ]
  for (const name of names) {
    if (taken.has(name) || name in Object.prototype)
      throw new Error(`The repository has ${name} already`)
    taken.add(name)
  }
}

function checked(attached: unknown): TableBehavior {
  if (!isObject(attached) || isPromise(attached)) {
    throw new Error('A behavior must return an object, and must not be async')
  }
  const unknown = Object.keys(attached).find((member) => !MEMBERS.includes(member))
  if (unknown === undefined) return attached
  throw new Error(`A behavior cannot have the member "${unknown}"${suggest(unknown, MEMBERS)}`)
}
