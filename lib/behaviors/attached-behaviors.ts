import type { LoadedConfig } from '../config/load-config.js'
import { Problems, suggest } from '../config/problems.js'
import { messageOf } from '../errors.js'
import type { MappedTable } from '../model/model.js'
import type { Tables } from '../model/tables.js'
import { isObject, isPromise, remember } from '../objects.js'
import type { NamedFunctions } from '../registry.js'
import type { SqlDialect } from '../sql/dialect.js'
import { SqlWriter } from '../sql/sql-writer.js'
import type { Behavior, TableBehavior } from './behavior.js'

const MEMBERS: readonly string[] = ['rowCondition'] satisfies (keyof TableBehavior)[]

export interface BehaviorSources {
  readonly registry: NamedFunctions<Behavior>
  readonly tables: Tables
  readonly config: LoadedConfig
  readonly dialect: SqlDialect
}

/** The behaviors of each table. Any mistake is an error, because they guard rows. */
export class AttachedBehaviors {
  readonly #sources: BehaviorSources
  readonly #attached = new Map<MappedTable, TableBehavior[]>()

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
    const named = Object.values(config.settings.tables ?? {}).flatMap(({ behaviors = {} }) =>
      Object.keys(behaviors),
    )
    for (const name of registry.registeredNames) {
      if (name === 'enableFields' || named.includes(name)) continue
      // The import may have been what attached it.
      const severity = config.hasSkippedImports ? 'error' : 'warning'
      problems.add(
        severity,
        `The behavior "${name}" guards nothing: name it under tables.<table>.behaviors`,
      )
    }
  }

  readonly of = (table: MappedTable): readonly TableBehavior[] =>
    remember(this.#attached, table, () => {
      const problems = new Problems()
      const behaviors = this.#attach(table, problems)
      problems.stopAt('error')
      return behaviors
    })

  #attach(table: MappedTable, problems: Problems): TableBehavior[] {
    const { registry, tables, config, dialect } = this.#sources
    const { name: tableName = table.reference, behaviors = {} } = tables.settingsOf(table) ?? {}

    const defaults = table.columns.has('uid') ? { enableFields: true } : {}

    return Object.entries<boolean | Record<string, unknown> | undefined>({
      ...defaults,
      ...behaviors,
    }).flatMap(([name, settings]) => {
      const place = config.at('tables', tableName, 'behaviors', name)
      const behavior = registry.get(name)
      if (!behavior) {
        problems.error(`There is no behavior "${name}"${suggest(name, registry.names)}`, place)
      }
      if (!behavior || settings === false) return []
      try {
        const attached = checked(behavior({ table, settings: isObject(settings) ? settings : {} }))
        // A trial, so that a wrong column stops the start rather than the first request.
        new SqlWriter(dialect, () => [attached]).rowConditions(table, 'trial')
        return [attached]
      } catch (error) {
        problems.error(messageOf(error), place)
        return []
      }
    })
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
