import { getNamedType, isEnumType, isInputObjectType, type GraphQLInputObjectType } from 'graphql'
import type { KnownDatabase } from '../../api/built-in.js'
import type { Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import type { TableEntity } from '../../model/model.js'
import { withoutCaseOrUnderscores } from '../../model/names.js'
import { own, toArray } from '../../util/collections.js'
import { wordsOf } from '../../util/words.js'
import { fieldNamespace } from '../init/draft-fields.js'
import type { DraftRelation, DraftType } from '../init/draft-types.js'
import { stemOf } from '../init/draft.js'
import { pascal } from '../init/naming.js'
import { entitiesOf, hasOtherTables, type Site } from './site.js'

/** A type that the site has already. The user may have renamed it, its fields and its where-input. */
export interface ServedType {
  readonly entity: TableEntity
  readonly where: GraphQLInputObjectType | undefined
  /** Collects the fields, relations and settings that the update adds. */
  readonly draft: DraftType
}

export function servesColumn(site: Site, table: Table, name: string): boolean {
  return entitiesOf(site, table).some(({ fields }) =>
    [...fields.values()].some(({ column }) => column.name === name),
  )
}

/** The type that gets a table's new columns. Undefined if no single type stands for the whole table. */
export function servedType(
  site: Site,
  table: Table,
  known: KnownDatabase | undefined,
  extensions: Extensions,
): ServedType | undefined {
  const { model, settings } = site
  const all = entitiesOf(site, table)
  const entity =
    all.length === 1
      ? all[0]
      : all.find(({ type }) => type.name === pascal(stemOf(table, extensions)))
  if (!entity || hasOtherTables(site, entity) || entity.typeTests.length > 0) return undefined

  const { name } = entity.type
  const collections = (site.collections.get(entity) ?? []).filter(({ aggregate }) => !aggregate)
  const where = [
    ...collections.flatMap(({ definition }) =>
      definition.args.filter((arg) => arg.name === 'where').map(({ type }) => getNamedType(type)),
    ),
    model.schema.getType(`${name}Where`),
  ].find(isInputObjectType)
  const connection = collections.find(({ shape }) => shape === 'connection')?.definition.type

  const isTarget = collections.some(({ relation }) => !relation) || own(settings.tableMapping, name)
  const taken = [
    entity.type.getFields(),
    where?.getFields(),
    entity.table.columnNames,
    own(settings.relations, name),
    own(settings.fieldTransforms, name),
  ]
  const key = entity.table.key.map((column) => column.name)
  const draft: DraftType = {
    name,
    words: wordsOf(name),
    table,
    key,
    roots: { record: '', list: '' },
    whereName: where?.name,
    connectionName: key.length > 0 ? getNamedType(connection)?.name : undefined,
    targetName: isTarget
      ? name
      : Object.entries(settings.tableMapping ?? {}).find(
          ([, mapped]) => model.tables.find(mapped) === entity.table,
        )![0],
    isNode: entity.node !== undefined,
    names: fieldNamespace(
      model.nodeFields.size > 0,
      taken.flatMap((names) => Object.keys(names ?? {})),
    ),
    fields: [],
    relations: [],
    enums: [],
    known: known?.typeOf(table) ?? {},
    transformers: {},
    finders: [],
    settings: {},
  }
  return { entity, where, draft }
}

/** Whether the type has this relation already, under whatever name. */
export function hasRelation(entity: TableEntity, { target, settings }: DraftRelation): boolean {
  const are = (columns: readonly { name: string }[], names?: string | string[]): boolean =>
    columns.map(({ name }) => name).join() === toArray(names).join()
  return [...entity.relations.values()].some(({ target: other, reference, storage }) => {
    if (other.table.reference !== target.table.reference) return false
    if (storage.kind === 'junction')
      return (
        storage.table.reference === settings.mmTable && are(storage.from, settings.mmSourceField)
      )
    return (
      are(reference.columns, settings.sourceField) ||
      are(storage.targetColumns, settings.foreignKeyField)
    )
  })
}

/** The GraphQL enums that new columns can reuse, by the name of the database's enum type. */
export function sharedEnums({ model: { tableEntities, schema } }: Site): Map<string, string> {
  return new Map(
    tableEntities.flatMap(({ type, fields }) =>
      [...fields].flatMap(([name, { column }]) => {
        const named = getNamedType(type.getFields()[name]?.type)
        const canShare = isEnumType(named) && schema.getType(`${named.name}Filter`)
        return column.enumName && canShare ? [[column.enumName, named.name] as const] : []
      }),
    ),
  )
}

/** The fields that were mapped to a column that no longer exists. */
export function fieldsNeeding(
  site: Site,
  table: Table,
  columnName: string,
): { typeName: string; fieldName: string }[] {
  const loose = withoutCaseOrUnderscores
  return entitiesOf(site, table).flatMap(({ type, fields, table: { columnNames } }) => {
    const lacksColumn = (name: string): boolean =>
      site.model.gaps.some(
        (gap) => gap.lacksColumn && gap.typeName === type.name && gap.fieldName === name,
      )
    return Object.keys(type.getFields())
      .filter((name) => !fields.has(name))
      .filter((name) => {
        const named = own(columnNames, name)
        return (
          loose(named ?? name) === loose(columnName) && (named !== undefined || lacksColumn(name))
        )
      })
      .map((fieldName) => ({ typeName: type.name, fieldName }))
  })
}
