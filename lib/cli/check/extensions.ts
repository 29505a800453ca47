import type { Checkup } from '../../api/extension.js'
import { NO_LIMITS } from '../../api/limits.js'
import { ask } from '../../config/check-extension.js'
import { Scope } from '../../runtime/scope.js'
import type { Inspection } from './rights.js'

/** Collects each extension's advice on the served tables. */
export async function askExtensions({ runtime, unreadable, problems }: Inspection): Promise<void> {
  const { config, model } = runtime
  const served = model.tableEntities
    .filter(({ table }) => !unreadable.has(table))
    .map(({ type, table, fields }) => ({
      type: type.name,
      table,
      columns: new Map([...fields].map(([name, { column }]) => [name, column])),
    }))
  const { execute } = new Scope(runtime, {}, {}, NO_LIMITS).context
  const checkup: Checkup = {
    config,
    tables: model.tables,
    served,
    rootFields: [...model.roots.keys()],
    execute,
    advise: (message, place) => problems.add('advice', message, place),
  }
  for (const extension of config.extensions.all)
    await ask(config.extensions.ofHost.get(extension), 'advise', () => extension.advise?.(checkup))
}
