import { isAbstractType, isObjectType, type GraphQLNamedType, type GraphQLSchema } from 'graphql'
import type { MappedTable } from '../api/catalog.js'
import type { Place } from '../api/config.js'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import { groupBy, remember, toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { aggregatedType } from './build-aggregate.js'
import { isPagedByNumber } from './build-collection.js'
import { buildMutations } from './build-mutations.js'
import { buildRelation, type RelationSource } from './build-relation.js'
import { checkKeyChoice } from './check-key-choice.js'
import { checkNames } from './check-names.js'
import { Entities, type DraftEntity } from './entities.js'
import type { FieldDefinition, Model, Relation, TableEntity } from './model.js'
import { lookupFieldsOf, nodeCollections } from './nodes.js'
import type { RelationHistory } from './relation-history.js'
import { RowFields } from './row-fields.js'
import { shapeOf } from './shape.js'
import { Tables, noSingleKey, type TableSources } from './tables.js'
import { TypeColumns, concreteEntities } from './type-columns.js'

interface ModelSources extends TableSources {
  readonly schema: GraphQLSchema
  /** Shared by all models of a running app. */
  readonly history?: RelationHistory
}

/** What a key of `tableMapping`, or a `targetType`, stands for. */
interface Target {
  readonly type: GraphQLNamedType | undefined
  /** Undefined if the database has no such table. */
  readonly table: MappedTable | undefined
}

export function buildModel(sources: ModelSources, problems: Problems): Model {
  checkNames(sources.schema, sources.config, problems)
  return new ModelBuilder(sources, problems).build()
}

class ModelBuilder {
  readonly #schema: GraphQLSchema
  readonly #config: LoadedConfig
  readonly #problems: Problems
  readonly #tables: Tables
  readonly #entities: Entities
  readonly #history: RelationHistory | undefined
  /** By `tableMapping` key, then by row type. */
  readonly #targets = new Map<string, Target>()

  constructor(sources: ModelSources, problems: Problems) {
    const { schema, config } = sources
    this.#schema = schema
    this.#config = config
    this.#problems = problems
    this.#history = sources.history
    this.#tables = new Tables(sources, problems)
    const typeColumns = new TypeColumns(schema, config, problems)
    this.#entities = new Entities(schema, config, typeColumns, this.#readMapping(typeColumns))
  }

  build(): Model {
    const [schema, config, { all }] = [this.#schema, this.#config, this.#entities]
    const rootEntities = this.#mapRoots()
    // The list grows while it is walked: relations lead to further entities.
    for (const entity of all) this.#link(entity)
    for (const typeName of Object.keys(config.settings.relations ?? {})) {
      const type = schema.getType(typeName)
      if (!isObjectType(type) || all.some((entity) => entity.type === type)) continue
      const known = all.length
      this.#entities.of(type, undefined)
      for (let i = known; i < all.length; i++) this.#link(all[i]!)
    }

    // Arguments come last, because they may name any relation.
    const fields = new RowFields(schema, config, this.#entities, this.#problems)
    fields.addRelations()
    const query = schema.getQueryType()!
    const roots = new Map(
      [...rootEntities].map(([field, entity]) => [
        field.name,
        entity ? fields.collection(query, field, entity, undefined) : null,
      ]),
    )

    const objects = all.filter(({ members }) => !members)
    for (const entity of objects) checkKeyChoice(entity, this.#tables, config, this.#problems)
    const entities = new Map(objects.toReversed().map((item) => [item.type.name, item]))
    const tableEntities = objects.filter(({ table }) => table) as TableEntity[]
    const lookups = lookupFieldsOf(schema, config.settings)
    return {
      schema,
      tables: this.#tables,
      roots,
      entities,
      tableEntities,
      abstractEntities: all.filter(({ members }) => members) as TableEntity[],
      aggregates: new Map(fields.aggregates.map((aggregate) => [aggregate.type.name, aggregate])),
      groupKeys: new Map(
        fields.aggregates.flatMap(({ key }) => (key ? [[key.type.name, key]] : [])),
      ),
      nodeFields: new Map(
        lookups.map((field) => [
          field.name,
          nodeCollections(field, `${query.name}.${field.name}`, tableEntities),
        ]),
      ),
      mutations: buildMutations(schema, entities, config, this.#problems),
      gaps: this.#entities.gaps,
    }
  }

  /** Returns the tables of each type. */
  #readMapping(typeColumns: TypeColumns): Map<string, MappedTable[]> {
    const rootFields = this.#schema.getQueryType()?.getFields() ?? {}
    const mapped = new Map<string, MappedTable[]>()
    const add = (type: GraphQLNamedType, table: MappedTable | undefined): void => {
      if (!this.#targets.get(type.name)?.table) this.#targets.set(type.name, { type, table })
      if (table) remember(mapped, type.name, (): MappedTable[] => []).push(table)
    }
    const entries = Object.entries(this.#config.settings.tableMapping ?? {}).map(([key, name]) => {
      const table = this.#tables.require(name, this.#config.at('tableMapping', key))
      const field = rootFields[key]
      const type = field ? shapeOf(field.type).rowType : (this.#schema.getType(key) ?? undefined)
      this.#targets.set(key, { type, table })
      if (type) add(type, table)
      return { type, table }
    })
    // An aggregate's base type, and the members of an interface or a union, get its table too. Their own
    // entries were added first, and so take precedence.
    for (const { type, table } of entries) {
      const base = type && table && aggregatedType(this.#schema, type, this.#config, table)
      const members = type && typeColumns.membersOf(base || type)
      for (const other of [...toArray(base), ...(members ?? [])]) add(other, table)
    }
    return mapped
  }

  #mapRoots(): Map<FieldDefinition, TableEntity | undefined> {
    const roots = new Map<FieldDefinition, TableEntity | undefined>()
    const rootFields = this.#schema.getQueryType()?.getFields() ?? {}
    for (const [key, name] of Object.entries(this.#config.settings.tableMapping ?? {})) {
      const field = rootFields[key]
      const type = this.#schema.getType(key)
      const table = this.#tables.find(name)
      if (field)
        roots.set(field, table && this.#rowsOf(field, table, this.#config.at('tableMapping', key)))
      else if (table && type)
        this.#entities.of(aggregatedType(this.#schema, type, this.#config, table) ?? type, table)
    }
    return roots
  }

  /** The entity for a field that returns rows or aggregates of `table`. Warns if the field's type is unfit. */
  #rowsOf(field: FieldDefinition, table: MappedTable, place: Place): TableEntity | undefined {
    const { shape, rowType } = shapeOf(field.type)
    const base = aggregatedType(this.#schema, rowType, this.#config, table)
    let trouble: string | undefined
    if (shape === 'connection' && base)
      trouble = `The field "${field.name}" must return ${rowType.name} or a list of it. Groups have no cursors`
    else if (shape === 'connection' && table.key.length === 0 && !isPagedByNumber(field, table))
      trouble = noSingleKey(table)
    const entity = trouble ? undefined : this.#entities.of(base ?? rowType, table)
    if (entity) return entity as TableEntity
    trouble ??= isAbstractType(base ?? rowType)
      ? `The field "${field.name}" returns an interface or a union. Say under types.${(base ?? rowType).name} which column tells each row's type`
      : `The field "${field.name}" must return an object type, a list or a Connection of one, not ${String(field.type)}`
    return void this.#problems.warn(trouble, place)
  }

  #link(owner: DraftEntity): void {
    const declared = Object.values(owner.type.getFields()).flatMap((field) => {
      const found = this.#entities.relationSettings(owner.type, field.name)
      return found ? { ...found, field } : []
    })
    for (const { settings } of declared) {
      const { storageType, zeroIsKey } = settings
      if (owner.table && storageType === 'tree' && zeroIsKey !== undefined)
        this.#tables.setZeroIsNode(owner.table, zeroIsKey)
    }
    for (const { field, settings, typeName } of declared) {
      const name = `${typeName}.${field.name}`
      if (this.#config.brokenRelations.has(name)) continue
      const at = (...path: string[]): Place =>
        this.#config.at('relations', typeName, field.name, ...path)
      const source = { owner, fieldName: field.name, settings, at, history: this.#history }
      if (settings.typeField !== undefined || settings.targets) {
        const branches = this.#branch(field, source)
        if (branches) owner.branchRelations.set(field.name, branches)
        continue
      }

      const { targetType = settings.storageType === 'tree' ? owner.type.name : undefined } =
        settings
      if (targetType === undefined)
        this.#problems.warn(`Relation ${name} is missing targetType configuration`, at())
      const table = targetType && this.#target(targetType, at('targetType'))?.table
      const target = table && this.#rowsOf(field, table, at())
      const relation = target && buildRelation({ ...source, target }, this.#tables, this.#problems)
      if (relation) owner.relations.set(field.name, relation)
    }
  }

  /** One relation for each type in `targets`. Undefined if any of them has a mistake. */
  #branch(field: FieldDefinition, source: Omit<RelationSource, 'target'>): Relation[] | undefined {
    const { typeField, targets, targetType, storageType = 'uid' } = source.settings
    const { shape, rowType } = shapeOf(field.type)
    const fail = (message: string, ...path: string[]): undefined =>
      void this.#problems.warn(message, source.at(...path))
    if (!typeField || !targets || targetType)
      return fail('A relation into several tables takes typeField and targets, and no targetType')
    if (storageType !== 'uid')
      return fail(
        '"targets" is for storageType=uid. For a junction table, map it as a type with such a relation',
        'storageType',
      )
    if (shape !== 'record' || !isAbstractType(rowType))
      return fail(
        `The field "${field.name}" must return an interface or a union, not ${String(field.type)}`,
      )

    const byTarget = groupBy(Object.entries(targets), ([, name]) => name)
    const relations = [...byTarget].map(([name, entries]) => {
      const [firstValue] = entries[0]
      const { type, table } = this.#target(name, source.at('targets', firstValue)) ?? {}
      if (!table) return undefined
      const target = (type && this.#entities.of(type, table)) as TableEntity | undefined
      const isMember = ({ type }: TableEntity): boolean => this.#schema.isSubType(rowType, type)
      if (!target || !concreteEntities(target).every(isMember))
        return fail(`"${name}" is no member of ${rowType.name}`, 'targets', firstValue)
      const typeValues = entries.map(([value]) => value)
      return buildRelation({ ...source, target, typeValues }, this.#tables, this.#problems)
    })
    return relations.every((relation) => relation !== undefined) ? relations : undefined
  }

  #target(name: string, place: Place): Target | undefined {
    if (!this.#targets.has(name))
      this.#problems.warn(
        `Target type ${name} is not mapped to a table in tableMapping${suggest(name, this.#targets.keys())}`,
        place,
      )
    return this.#targets.get(name)
  }
}
