import type { Column, MappedTable } from '../../api/catalog.js'
import type { Place } from '../../api/config.js'
import type { Problems } from '../../config/problems.js'
import type { Collection, FilterInput, FilterInputs } from '../../model/model.js'
import { relationFieldsOf } from '../../model/references.js'
import type { Runtime } from '../../runtime/runtime.js'
import { hidingColumns } from '../../sql/sql-writer.js'
import { remember } from '../../util/collections.js'
import { readAccessTo } from '../project/read-access.js'

/** The input of the checks that query the tables. They must skip the `unreadable` ones. */
export interface Inspection {
  readonly runtime: Runtime
  readonly unreadable: ReadonlySet<MappedTable>
  readonly problems: Problems
}

/** Warns of columns that the mapping needs and the database user may not read. Returns their tables. */
export async function checkRights(runtime: Runtime, problems: Problems): Promise<Set<MappedTable>> {
  const unreadable = new Set<MappedTable>()
  for (const [table, { columns, place }] of neededColumns(runtime)) {
    const { denied, hasUnseenColumns } = await readAccessTo(runtime.database, table)
    // Only behaviors that are on by default are warned of. Naming one in the settings confirms it.
    const named = runtime.model.tables.settingsOf(table)?.behaviors ?? {}
    const unasked = runtime.behaviors.of(table).find(({ name }) => !Object.hasOwn(named, name))
    if (hasUnseenColumns && unasked) {
      problems.warn(
        `This role cannot see all columns of "${table.reference}", so ${unasked.name} may miss one that hides rows. Grant it SELECT on those, and set ${unasked.name} to true`,
        place,
      )
    }
    const missing = denied.filter((column) => columns.has(column))
    const isWhole = denied.length === table.columns.size
    if (missing.length === 0 && !isWhole) continue
    unreadable.add(table)
    const subject = isWhole
      ? 'the table'
      : `${missing.map(({ name }) => `"${name}"`).join(', ')} of the table`
    const refusal = `This role may not read ${subject} "${table.reference}"`
    // Requests then take other roles, and the safest user for the pool is one without rights of its own.
    if (runtime.access.options.sessionSettings)
      problems.add('advice', `${refusal}, so its rows are not checked`, place)
    else problems.warn(`${refusal}. Grant it SELECT`, place)
  }
  return unreadable
}

type Needs = Map<MappedTable, { columns: Set<Column>; place: Place }>

const columnsOf = (items: { column: Column }[]): Column[] => items.map(({ column }) => column)

function neededColumns({ model, config, behaviors, database }: Runtime): Needs {
  const needs: Needs = new Map()
  function need(table: MappedTable, place: Place, ...columns: Column[]): void {
    const entry = remember(needs, table, () => ({
      place,
      columns: new Set(
        behaviors.of(table).flatMap((behavior) => hidingColumns(database.dialect, table, behavior)),
      ),
    }))
    for (const column of columns) entry.columns.add(column)
  }

  const seen = new Set<FilterInputs>()
  function needFilters(table: MappedTable, place: Place, filters: Iterable<FilterInput>): void {
    for (const filter of filters) {
      if (filter.kind === 'column') need(table, place, filter.view.column)
      else if (filter.kind === 'globalId') needFilters(table, place, [filter.plain])
      else if (filter.kind === 'search') need(table, place, ...table.searched!)
      else if (filter.kind === 'relation')
        needFilters(filter.relation.target.table, place, [filter.filter])
      else if (filter.kind !== 'unusable' && !seen.has(filter.filters)) {
        seen.add(filter.filters)
        needFilters(table, place, filter.filters.values())
      }
    }
  }
  function needCollection({ entity, filters }: Collection, place: Place): void {
    const { table, fields, typeTests } = entity
    need(table, place, ...table.key, ...columnsOf([...fields.values(), ...typeTests]))
    needFilters(table, place, filters.values())
  }

  for (const [name, root] of model.roots)
    if (root) needCollection(root, config.at('tableMapping', name))
  for (const entity of model.entities.values()) {
    const { type, table } = entity
    for (const [name, collection] of relationFieldsOf(entity)) {
      const place = config.at('relations', type.name, name)
      const { reference, storage, target, order } = collection.relation
      const stored = columnsOf([...('match' in storage ? storage.match : []), ...order])
      needCollection(collection, place)
      if (table) need(table, place, ...reference.columns)
      need(target.table, place, ...storage.targetColumns)
      if (storage.kind === 'junction')
        need(storage.table, place, ...storage.from, ...storage.to, ...stored)
      else need(target.table, place, ...stored)
    }
  }
  return needs
}
