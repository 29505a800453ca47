import type { MappedTable } from '../../api/catalog.js'
import { NO_LIMITS } from '../../api/limits.js'
import type { Problems } from '../../config/problems.js'
import type { Runtime } from '../../runtime/runtime.js'
import { Scope } from '../../runtime/scope.js'

/** What the extensions have to say of the served tables. */
export async function askExtensions(
  runtime: Runtime,
  unreadable: ReadonlySet<MappedTable>,
  problems: Problems,
): Promise<void> {
  const { config, model } = runtime
  const served = model.tableEntities
    .filter(({ table }) => !unreadable.has(table))
    .map(({ type, table, fields }) => ({
      type: type.name,
      table,
      columns: new Map([...fields].map(([name, { column }]) => [name, column])),
    }))
  const { execute } = new Scope(runtime, {}, {}, NO_LIMITS).context
  for (const extension of config.extensions.all)
    await extension.advise?.({
      config,
      tables: model.tables,
      served,
      rootFields: [...model.roots.keys()],
      execute,
      advise: (message, place) => problems.add('advice', message, place),
    })
}
