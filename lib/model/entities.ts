import {
  GraphQLSchema,
  isObjectType,
  GraphQLObjectType,
  getNamedType,
  isLeafType,
  type GraphQLNamedType,
  type GraphQLAbstractType,
} from 'graphql'
import { isDeepStrictEqual } from 'node:util'
import type { MappedTable } from '../api/catalog.js'
import type { RelationConfig } from '../api/config.js'
import type { LoadedConfig } from '../config/load-config.js'
import { placeOf, type Report } from '../config/problems.js'
import { own, remember, toArray } from '../util/collections.js'
import { viewOf } from '../values/column-view.js'
import { fieldDecoder } from '../values/decode.js'
import { describeMisfit } from '../values/fit.js'
import { withObjectKeys } from './json-objects.js'
import type {
  Entity,
  ColumnField,
  Relation,
  RelationField,
  Gap,
  FieldDefinition,
  TableEntity,
  NodeType,
} from './model.js'
import { snakeCase } from './names.js'
import { implementsNode, lookupFieldsOf } from './nodes.js'
import { shapeOf } from './shape.js'
import { noSingleKey, columnOfField, noSuchColumn } from './tables.js'
import { TypeColumns, standInFor } from './type-columns.js'

export interface DraftEntity extends Entity {
  readonly fields: Map<string, ColumnField>
  readonly relations: Map<string, Relation>
  readonly collections: Map<string, RelationField>
  readonly branchRelations: Map<string, Relation[]>
  readonly branches: Map<string, RelationField[]>
}

/** A relation's settings, and the type that they stand under. */
export interface RelationSettings {
  readonly settings: RelationConfig
  readonly typeName: string
}

const AGGREGATE_HINT = 'To count the rows of a type such as Sale, name this one SaleAggregate'

/** Pairs types with tables, each pair once, and gives their fields their columns. */
export class Entities {
  /** It grows as they are asked for. */
  readonly all: DraftEntity[] = []
  readonly gaps: Gap[] = []
  readonly typeColumns: TypeColumns
  readonly #byTypeName = new Map<string, DraftEntity[]>()
  readonly #schema: GraphQLSchema
  readonly #config: LoadedConfig
  /** By type name, the tables that `tableMapping` gives it. */
  readonly #mapped: ReadonlyMap<string, readonly MappedTable[]>

  constructor(
    schema: GraphQLSchema,
    config: LoadedConfig,
    typeColumns: TypeColumns,
    mapped: ReadonlyMap<string, readonly MappedTable[]>,
  ) {
    this.#schema = schema
    this.#config = config
    this.typeColumns = typeColumns
    this.#mapped = mapped
  }

  /** Undefined for a type that cannot have rows. */
  of(type: GraphQLNamedType, table: MappedTable | undefined): DraftEntity | undefined {
    const known = this.#byTypeName.get(type.name)?.find((entity) => entity.table === table)
    if (known) return known
    if (isObjectType(type)) return this.#object(type, table)
    const members = this.typeColumns.membersOf(type)
    return members && table && this.#abstract(type as GraphQLAbstractType, members, table)
  }

  /** A member has the relations of its interface, and an interface those that all its members have alike. */
  relationSettings(type: GraphQLObjectType, fieldName: string): RelationSettings | undefined {
    const under = ({ name }: GraphQLNamedType): RelationSettings | undefined => {
      const settings = own(own(this.#config.settings.relations, name), fieldName)
      return settings && { settings, typeName: name }
    }
    const ofMembers = this.typeColumns.membersOf(type)?.map(under) ?? []
    const agree = ofMembers.every((entry) =>
      isDeepStrictEqual(entry?.settings, ofMembers[0]?.settings),
    )
    return (
      under(type) ??
      (agree ? ofMembers[0] : undefined) ??
      this.typeColumns.above(type).map(under).find(Boolean)
    )
  }

  gap(type: GraphQLObjectType, field: FieldDefinition): Report {
    return (message, place) =>
      void this.gaps.push({ typeName: type.name, fieldName: field.name, message, place })
  }

  #object(type: GraphQLObjectType, table: MappedTable | undefined): DraftEntity {
    const typeTests = this.typeColumns.above(type).flatMap((abstract) => {
      // On any other table, it is a plain type.
      const applies = table && (this.#mapped.get(abstract.name)?.includes(table) ?? true)
      return (applies && this.typeColumns.testFor(abstract, table, type)) || []
    })
    const entity = this.#add({ type, table, typeTests, node: table && this.#nodeType(type, table) })
    if (table) this.#mapFields(entity, table)
    return entity
  }

  #abstract(
    type: GraphQLAbstractType,
    memberTypes: readonly GraphQLObjectType[],
    table: MappedTable,
  ): DraftEntity {
    const members = memberTypes.flatMap((member) => {
      const test = this.typeColumns.testFor(type, table, member)
      return test ? { entity: this.of(member, table) as TableEntity, test } : []
    })
    const entity = this.#add({
      type: standInFor(type, memberTypes),
      table,
      members,
      typeTests: toArray(this.typeColumns.testFor(type, table)),
    })
    // Each member has reported what is wrong with these fields.
    const reported = this.gaps.length
    this.#mapFields(entity, table)
    this.gaps.length = reported
    return entity
  }

  #add(
    parts: Omit<
      Entity,
      'fields' | 'relations' | 'collections' | 'branchRelations' | 'branches' | 'lost'
    >,
  ): DraftEntity {
    const entity = {
      ...parts,
      fields: new Map(),
      relations: new Map(),
      collections: new Map(),
      branchRelations: new Map(),
      branches: new Map(),
      lost: new Map(),
    }
    this.all.push(entity)
    remember(this.#byTypeName, entity.type.name, (): DraftEntity[] => []).push(entity)
    return entity
  }

  #nodeType(type: GraphQLObjectType, table: MappedTable): NodeType | undefined {
    const isTransformed = own(own(this.#config.settings.fieldTransforms, type.name), 'id')
    if (!implementsNode(this.#schema, type) || isTransformed) return undefined
    if (table.key.length === 0) {
      const field = type.getFields().id!
      if (lookupFieldsOf(this.#schema, this.#config.settings).length > 0)
        this.gap(type, field)(
          `${type.name}.id can be no global id. ${noSingleKey(table)}`,
          placeOf(field.astNode),
        )
      return undefined
    }
    // Rows of two tables may have the same key.
    const isFirst =
      (this.#mapped.get(type.name)?.[0] ??
        this.all.find((entity) => entity.type === type)?.table ??
        table) === table
    return { prefix: isFirst ? type.name : `${type.name}@${table.reference}` }
  }

  #mapFields({ type, fields, node }: DraftEntity, table: MappedTable): void {
    for (const field of Object.values(type.getFields())) {
      const { name } = field
      if (this.relationSettings(type, name)) continue
      const named = getNamedType(field.type)
      const column = columnOfField(table, name)
      if (column && (isLeafType(named) || column.kind === 'json' || column.mayBeJson)) {
        const isScalar = isLeafType(named) && shapeOf(field.type).shape === 'record'
        const decode = withObjectKeys(fieldDecoder(column, field.type), named, this.#schema)
        const misfit = describeMisfit(column, field.type)
        const isTransformed = !!own(own(this.#config.settings.fieldTransforms, type.name), name)
        if (misfit && !isTransformed)
          this.gap(type, field)(`${type.name}.${name}: ${misfit}`, placeOf(field.astNode))
        fields.set(name, { ...viewOf(column, named.name), name, isScalar, isTransformed, decode })
      } else if (own(table.columnNames, name) === undefined && !(node && name === 'id')) {
        const lack = noSuchColumn(table, snakeCase(name))
        const hint = name === 'count' ? `${lack.endsWith('?') ? '' : '.'} ${AGGREGATE_HINT}` : ''
        const message = isLeafType(named)
          ? `${type.name}.${name} has no resolver and no column. ${lack}${hint}`
          : `Relation ${type.name}.${name} is not configured in the site configuration`
        this.gaps.push({
          typeName: type.name,
          fieldName: name,
          message,
          place: placeOf(field.astNode),
          lacksColumn: isLeafType(named),
        })
      }
    }
  }
}
