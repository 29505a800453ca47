import type { Table } from '../../api/catalog.js'
import { own, toArray } from '../../util/collections.js'
import { fieldsNeeding } from './served-types.js'
import { entitiesOf, relationsOf, type Site } from './site.js'

// What the user's files still ask of a table or a column that is gone.

export function tablesNamedIn(site: Site): string[] {
  return [
    ...Object.values(site.settings.tableMapping ?? {}),
    ...relationsOf(site).flatMap(({ mmTable }) => mmTable ?? []),
  ]
}

export function usersOfTable(site: Site, name: string): string[] {
  const { tableMapping = {}, tables } = site.settings
  return [
    ...(Object.values(tableMapping).includes(name) ? ['tableMapping'] : []),
    ...(own(tables, name) ? [`tables.${name}`] : []),
    ...relationsOf(site).flatMap(({ mmTable, path }) => (mmTable === name ? path : [])),
  ]
}

export function usersOfColumn(site: Site, table: Table, column: string): string[] {
  const isTable = (name: string | undefined): boolean =>
    name !== undefined && site.model.tables.find(name)?.reference === table.reference
  const standsForTable = (name: string | undefined): boolean =>
    entitiesOf(site, table).some(({ type }) => type.name === name) ||
    isTable(name && own(site.settings.tableMapping, name))
  const relations = relationsOf(site).filter((relation) =>
    [
      standsForTable(relation.owner) && relation.sourceField,
      standsForTable(relation.targetType) && relation.foreignKeyField,
      ...(isTable(relation.mmTable)
        ? [relation.mmSourceField, relation.mmTargetField, relation.mmSortingField]
        : []),
    ].some((names) => names && toArray(names).includes(column)),
  )
  return [
    ...fieldsNeeding(site, table, column).map(
      ({ typeName, fieldName }) => `${typeName}.${fieldName}`,
    ),
    ...relations.map(({ path }) => path),
  ]
}
