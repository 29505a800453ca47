import type { Behavior, TableBehavior } from '../api/behavior.js'
import type { MappedTable } from '../api/catalog.js'
import { messageOf } from '../api/errors.js'
import type { LoadedConfig } from '../config/load-config.js'
import { Problems } from '../config/problems.js'
import type { Dialect } from '../database/dialect.js'
import type { Tables } from '../model/tables.js'
import { hidingColumns } from '../sql/sql-writer.js'
import { remember } from '../util/collections.js'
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

/** A behavior's own `create`, `count` and the like go before the repository's. */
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

export interface BehaviorSources {
  readonly registry: NamedFunctions<Behavior>
  readonly tables: Tables
  readonly config: LoadedConfig
  readonly dialect: Dialect
}

/** The behaviors of each table. Any mistake is an error, because they guard rows. */
export class AttachedBehaviors {
  readonly #sources: BehaviorSources
  readonly #attached = new Map<MappedTable, NamedBehavior[]>()

  constructor(sources: BehaviorSources) {
    this.#sources = sources
  }

  /** Attaches afresh for every table in use, once the registry is complete. */
  attachAll(problems: Problems): void {
    this.#attached.clear()
    for (const table of this.#sources.tables.used) {
      this.#attached.set(table, this.#attach(table, problems))
    }
    const { registry, config } = this.#sources
    const { defaultBehaviors = {} } = config.extensions.conventions
    const named = Object.values(config.settings.tables ?? {}).flatMap(({ behaviors = {} }) =>
      Object.keys(behaviors),
    )
    for (const name of registry.registeredNames) {
      if (Object.hasOwn(defaultBehaviors, name) || named.includes(name)) continue
      // The import may have been what attached it.
      const severity = config.hasSkippedImports ? 'error' : 'warning'
      problems.add(
        severity,
        `The behavior "${name}" guards nothing: name it under tables.<table>.behaviors`,
      )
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

    return named.flatMap(([name, settings]) => {
      const place = config.at('tables', tableName, 'behaviors', name)
      const behavior = registry.get(name)
      if (!behavior) {
        problems.error(`There is no behavior "${name}"${suggest(name, registry.names)}`, place)
      }
      if (!behavior || settings === false) return []
      try {
        const attached = checked(behavior({ table, settings: active[name]!, behaviors: active }))
        // A trial, so that a wrong column stops the start rather than the first request.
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

function assertCanGuard(
  { canUndo, reference }: MappedTable,
  { rowCondition }: TableBehavior,
): void {
  if (!rowCondition) throw new Error('"guardsWrites" needs a "rowCondition" to check')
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
