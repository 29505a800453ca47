import type { Behavior, TableBehavior } from '../api/behavior.js'
import type { MappedTable } from '../api/catalog.js'
import { messageOf } from '../api/errors.js'
import type { LoadedConfig } from '../config/load-config.js'
import { Problems } from '../config/problems.js'
import type { Dialect } from '../database/dialect.js'
import type { Tables } from '../model/tables.js'
import { hidingColumns } from '../sql/sql-writer.js'
import { own, remember } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { isObject, isPromise } from '../util/type-guards.js'
import type { NamedFunctions } from './named-functions.js'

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
  'beforeFind',
  'afterFind',
  'finders',
  'methods',
  'properties',
  'writesInTurn',
  'locksParts',
  'versionColumn',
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

interface BehaviorSources {
  readonly registry: NamedFunctions<Behavior>
  readonly tables: Tables
  readonly config: LoadedConfig
  readonly dialect: Dialect
}

/** The behaviors of each table. A mistake is an error, not a warning: it could leave rows unguarded. */
export class AttachedBehaviors {
  readonly #sources: BehaviorSources
  readonly #attached = new Map<MappedTable, NamedBehavior[]>()

  constructor(sources: BehaviorSources) {
    this.#sources = sources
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
      const problems = new Problems()
      const behaviors = this.#attach(table, problems)
      problems.stopAt('error')
      return behaviors
    })
    return skip.length > 0 ? all.filter(({ name }) => !skip.includes(name)) : all
  }

  #attach(table: MappedTable, problems: Problems): NamedBehavior[] {
    const { registry, tables, config, dialect } = this.#sources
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

    return named.flatMap(([name]) => {
      const settings = own(active, name)
      const place = config.at('tables', tableName, 'behaviors', name)
      const behavior = registry.get(name)
      if (!behavior)
        problems.error(`There is no behavior "${name}"${suggest(name, registry.names)}`, place)
      if (!behavior || !settings) return []
      try {
        const attached = checked(behavior({ table, settings, behaviors: active }))
        // Build the row condition once, so that a wrong column fails at start-up and not in a request.
        hidingColumns(dialect, table, attached)
        if (attached.guardsWrites) assertCanGuard(table, attached)
        claimNames(attached, taken)
        return [{ ...attached, name }]
      } catch (error) {
        problems.error(messageOf(error), place)
        return []
      }
    })
  }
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
