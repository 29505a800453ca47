import {
  getNamedType,
  isLeafType,
  isObjectType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql'
import type { Catalog, MappedTable } from '../api/catalog.js'
import type { Place, RelationConfig } from '../api/config.js'
import type { LoadedConfig } from '../config/load-config.js'
import { placeOf, type Problems, type Report } from '../config/problems.js'
import { own } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { viewOf } from '../values/column-view.js'
import { fieldDecoder } from '../values/decode.js'
import { describeMisfit } from '../values/fit.js'
import { buildCollection, isPagedByNumber } from './build-collection.js'
import { FilterBuilder } from './build-filters.js'
import { buildMutations } from './build-mutations.js'
import { buildRelation } from './build-relation.js'
import { checkKeyChoice } from './check-key-choice.js'
import { checkNames } from './check-names.js'
import type {
  CollectionField,
  ColumnField,
  Entity,
  FieldDefinition,
  Gap,
  Model,
  Relation,
  RelationField,
  TableEntity,
} from './model.js'
import { snakeCase } from './names.js'
import { shapeOf } from './shape.js'
import { Tables, columnOfField, noSingleKey, noSuchColumn } from './tables.js'

export interface ModelSources {
  readonly schema: GraphQLSchema
  readonly config: LoadedConfig
  readonly catalog: Catalog
}

interface DraftEntity extends Entity {
  readonly fields: Map<string, ColumnField>
  readonly relations: Map<string, Relation>
  readonly collections: Map<string, RelationField>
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
  readonly #entities: DraftEntity[] = []
  readonly #filters = new FilterBuilder()
  readonly #gaps: Gap[] = []
  /** By `tableMapping` key, then by row type. Undefined where the table is missing. */
  readonly #targets = new Map<string, MappedTable | undefined>()

  constructor({ schema, config, catalog }: ModelSources, problems: Problems) {
    this.#schema = schema
    this.#config = config
    this.#problems = problems
    this.#tables = new Tables(catalog, config, problems)
  }

  build(): Model {
    const rootEntities = this.#mapRoots()
    // The list grows while it is walked: relations lead to further entities.
    for (const entity of this.#entities) this.#link(entity)
    for (const typeName of Object.keys(this.#config.settings.relations ?? {})) {
      const type = this.#schema.getType(typeName)
      if (!isObjectType(type) || this.#entities.some((entity) => entity.type === type)) continue
      const known = this.#entities.length
      this.#entity(type, undefined)
      for (let i = known; i < this.#entities.length; i++) this.#link(this.#entities[i]!)
    }

    // Arguments come last, because they may name any relation.
    for (const { type, table, relations, collections } of this.#entities) {
      for (const [name, relation] of relations) {
        const field = type.getFields()[name]!
        collections.set(name, {
          ...this.#collection(type, field, relation.target, relation),
          ownerTable: table,
        })
      }
    }
    const roots = new Map<string, CollectionField | null>()
    for (const [field, entity] of rootEntities) {
      const query = this.#schema.getQueryType()!
      roots.set(field.name, entity ? this.#collection(query, field, entity, undefined) : null)
    }

    for (const entity of this.#entities)
      checkKeyChoice(entity, this.#tables, this.#config, this.#problems)

    const entities = new Map(this.#entities.toReversed().map((item) => [item.type.name, item]))
    const mutations = buildMutations(this.#schema, entities, this.#config, this.#problems)
    return {
      schema: this.#schema,
      tables: this.#tables,
      roots,
      entities,
      tableEntities: this.#entities.filter(({ table }) => table) as TableEntity[],
      mutations,
      gaps: this.#gaps,
    }
  }

  #mapRoots(): Map<FieldDefinition, TableEntity | undefined> {
    const roots = new Map<FieldDefinition, TableEntity | undefined>()
    const rootFields = this.#schema.getQueryType()?.getFields() ?? {}
    for (const [key, tableName] of Object.entries(this.#config.settings.tableMapping ?? {})) {
      const place = this.#config.at('tableMapping', key)
      const table = this.#tables.require(tableName, place)
      this.#targets.set(key, table)
      const field = rootFields[key]
      const type = field ? shapeOf(field.type).rowType : this.#schema.getType(key)
      if (field) roots.set(field, table && this.#rowsOf(field, table, place))
      else if (table && isObjectType(type)) this.#entity(type, table)
      if (type && !this.#targets.get(type.name)) this.#targets.set(type.name, table)
    }
    return roots
  }

  /** The entity behind a field that returns rows of `table`, unless it cannot return them. */
  #rowsOf(field: FieldDefinition, table: MappedTable, place: Place): TableEntity | undefined {
    const { shape, rowType } = shapeOf(field.type)
    if (!isObjectType(rowType)) {
      const message = `The field "${field.name}" must return an object type, a list or a Connection of one, not ${String(field.type)}`
      this.#problems.warn(message, place)
    } else if (shape === 'connection' && table.key.length === 0 && !isPagedByNumber(field, table)) {
      this.#problems.warn(noSingleKey(table), place)
    } else {
      return this.#entity(rowType, table) as TableEntity
    }
    return undefined
  }

  #entity(type: GraphQLObjectType, table: MappedTable | undefined): Entity {
    const known = this.#entities.find((entity) => entity.type === type && entity.table === table)
    if (known) return known
    const fields = new Map<string, ColumnField>()
    const entity = { type, table, fields, relations: new Map(), collections: new Map() }
    this.#entities.push(entity)
    if (!table) return entity

    for (const field of Object.values(type.getFields())) {
      const { name } = field
      if (this.#relationSettings(type, name)) continue
      const named = getNamedType(field.type)
      const column = columnOfField(table, name)
      if (column && (isLeafType(named) || column.kind === 'json' || column.mayBeJson)) {
        const isScalar = isLeafType(named) && shapeOf(field.type).shape === 'record'
        const decode = fieldDecoder(column, field.type)
        const misfit = describeMisfit(column, field.type)
        const isTransformed = own(own(this.#config.settings.fieldTransforms, type.name), name)
        if (misfit && !isTransformed)
          this.#gap(type, field)(`${type.name}.${name}: ${misfit}`, placeOf(field.astNode))
        fields.set(name, { ...viewOf(column, named.name), name, isScalar, decode })
      } else if (own(table.columnNames, name) === undefined) {
        const message = isLeafType(named)
          ? `${type.name}.${name} has no resolver and no column. ${noSuchColumn(table, snakeCase(name))}`
          : `Relation ${type.name}.${name} is not configured in the site configuration`
        this.#gaps.push({
          typeName: type.name,
          fieldName: name,
          message,
          place: placeOf(field.astNode),
          lacksColumn: isLeafType(named),
        })
      }
    }
    return entity
  }

  #link(owner: DraftEntity): void {
    for (const { storageType, zeroIsKey } of Object.values(
      own(this.#config.settings.relations, owner.type.name) ?? {},
    )) {
      if (owner.table && storageType === 'tree' && zeroIsKey !== undefined)
        this.#tables.setZeroIsNode(owner.table, zeroIsKey)
    }
    for (const field of Object.values(owner.type.getFields())) {
      const name = `${owner.type.name}.${field.name}`
      const settings = this.#relationSettings(owner.type, field.name)
      if (!settings || this.#config.brokenRelations.has(name)) continue
      const at = (...path: string[]): Place =>
        this.#config.at('relations', owner.type.name, field.name, ...path)

      const { targetType = settings.storageType === 'tree' ? owner.type.name : undefined } =
        settings
      if (targetType === undefined) {
        this.#problems.warn(`Relation ${name} is missing targetType configuration`, at())
      } else if (!this.#targets.has(targetType)) {
        const nearest = suggest(targetType, this.#targets.keys())
        const message = `Target type ${targetType} is not mapped to a table in tableMapping${nearest}`
        this.#problems.warn(message, at('targetType'))
      }
      const table = this.#targets.get(targetType ?? '')
      const target = table && this.#rowsOf(field, table, at())
      if (!target) continue
      const source = { owner, fieldName: field.name, target, settings, at }
      const relation = buildRelation(source, this.#tables, this.#problems)
      if (relation) owner.relations.set(field.name, relation)
    }
  }

  #collection<Link extends Relation | undefined>(
    owner: GraphQLObjectType,
    definition: FieldDefinition,
    entity: TableEntity,
    relation: Link,
  ): CollectionField & { relation: Link } {
    const report = this.#gap(owner, definition)
    const source = {
      name: `${owner.name}.${definition.name}`,
      definition,
      entity,
      relation,
      languageArgument: relation ? undefined : this.#config.languages?.argument,
    }
    return buildCollection(source, this.#filters, report)
  }

  #gap(type: GraphQLObjectType, field: FieldDefinition): Report {
    return (message, place) =>
      void this.#gaps.push({ typeName: type.name, fieldName: field.name, message, place })
  }

  #relationSettings(type: GraphQLObjectType, fieldName: string): RelationConfig | undefined {
    return own(own(this.#config.settings.relations, type.name), fieldName)
  }
}
