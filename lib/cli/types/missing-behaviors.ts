import type { Table } from '../../api/catalog.js'
import type { Place } from '../../api/config.js'
import type { Runtime } from '../../runtime/runtime.js'

interface MissingBehavior {
  readonly name: string
  readonly place: Place
}

/** The behaviors that the configuration names and no `--plugin` registers. The host app may still do so. */
export function missingBehaviors({ config, registries }: Runtime): MissingBehavior[] {
  return Object.entries(config.settings.tables ?? {}).flatMap(([table, { behaviors = {} }]) =>
    Object.keys(behaviors)
      .filter((name) => !registries.behaviors.has(name))
      .map((name) => ({ name, place: config.at('tables', table, 'behaviors', name) })),
  )
}

/** The names of the unregistered behaviors that are switched on for a table. */
export function missingBehaviorsOf({ model, registries }: Runtime, table: Table): string[] {
  return Object.entries(model.tables.settingsOf(table)?.behaviors ?? {})
    .filter(([name, settings]) => settings !== false && !registries.behaviors.has(name))
    .map(([name]) => name)
}
