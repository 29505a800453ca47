import {
  getNamedType,
  isAbstractType,
  isCompositeType,
  isObjectType,
  type FieldNode,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql'
import { collectSubfields, type FieldNodes } from '../internals/graphql.js'
import { Outline, keyBytesOf, type GetterOf } from '../limits/outline.js'
import type {
  Aggregate,
  CollectionField,
  ColumnField,
  FieldDefinition,
  Measure,
  RelationField,
  TableEntity,
} from '../model/model.js'
import { emptyValueOf, shapeOf } from '../model/shape.js'
import { remember } from '../util/collections.js'
import { idOf } from './identity.js'
import { allReadable, otherMeasures, toKeep } from './kept-plans.js'
import { leafOf } from './leaves.js'
import {
  plainSelection,
  type ConnectionPart,
  type HostCode,
  type Plan,
  type QueriedPlan,
  type RelationPlan,
  type Selection,
} from './plan.js'
import { BY_OWN_KEY, EVERY_RULE } from './read-policy.js'
import { slotOf } from './slots.js'

/** The nodes that merge into one key of the response. */
type Occurrence = readonly FieldNode[]

/** The occurrences of a field that share a slot, and so one fetch. `node` is the first of them. */
interface SlotGroup<Source> {
  readonly source: Source
  readonly slot: string
  readonly node: FieldNode
  readonly occurrences: Occurrence[]
}

type Slots<Source> = Map<string, SlotGroup<Source>>

type Operation = Pick<GraphQLResolveInfo, 'schema' | 'fragments' | 'variableValues'>

/** A field with a resolver has its value elsewhere, as a relation has it in a slot. Only `totalCount` is a property too. */
const propertyOf: GetterOf = ({ name, resolve }) =>
  resolve && name !== 'totalCount' ? undefined : (source) => source[name]

/** A connection's rows are counted by their `Selection`. */
const propertyBesideRows: GetterOf = (field, node) =>
  field.name === 'nodes' || field.name === 'node' ? undefined : propertyOf(field, node)

export class PlanBuilder {
  /** How many fields it has looked at, as a measure of the plan's size. */
  fieldCount = 0
  readonly #operation: Operation
  readonly #host: HostCode

  constructor(operation: Operation, host: HostCode) {
    this.#operation = operation
    this.#host = host
  }

  plan<Source extends CollectionField>(
    collection: Source,
    occurrences: Occurrence[],
  ): Plan<Source> {
    const { entity, shape, definition } = collection
    const parts = new Set<ConnectionPart>()
    const policy = collection.isStored ? BY_OWN_KEY : EVERY_RULE
    if (collection.aggregate) {
      const figures = this.#figures(collection.aggregate, entity, occurrences)
      const outline = this.#outline(definition, occurrences, propertyOf)
      return { collection, parts, policy, copies: occurrences.length, outline, ...figures }
    }
    const isNamed = isAbstractType(shapeOf(definition.type).rowType)
    if (shape !== 'connection') {
      const selection = this.#rows(entity, occurrences, isNamed)
      return { collection, selection, parts, policy, copies: occurrences.length }
    }

    const connectionType = this.#liveType(getNamedType(definition.type).name)
    const rows: Occurrence[] = []
    const summed: Slots<CollectionField> = new Map()
    let copies = 0
    for (const [field, nodes] of this.#subfields(connectionType, occurrences)) {
      if (field.name === 'pageInfo' || field.name === 'totalCount') parts.add(field.name)
      const summary = collection.summaries?.get(field.name)
      if (summary) addToSlot(summed, summary, nodes)
      if (field.name === 'nodes') {
        parts.add('nodes')
        rows.push(nodes)
        copies++
      }
      if (field.name === 'edges') {
        parts.add('edges')
        const edgeType = this.#liveType(getNamedType(field.type).name)
        const before = rows.length
        for (const [{ name }, edgeNodes] of this.#subfields(edgeType, [nodes])) {
          if (name === 'node') rows.push(edgeNodes)
          else parts.add('cursor')
        }
        copies += Math.max(1, rows.length - before)
      }
    }
    const summaries = [...summed.values()].map((group) => this.#slotPlan(group.source, group))
    const selection = this.#rows(entity, rows, isNamed)
    const outline = this.#outline(definition, occurrences, propertyBesideRows)
    return { collection, selection, parts, policy, copies, outline, summaries }
  }

  /**
   * For a field whose resolver the host has wrapped, perhaps with a cache. That may serve the result to any
   * other query and visitor, so the plan fetches every column and part. Missing relations are loaded later.
   */
  planToKeep<Source extends CollectionField>(
    collection: Source,
    occurrences: Occurrence[],
  ): Plan<Source> {
    return toKeep(this.plan(collection, occurrences), this.#host)
  }

  #figures(
    { type, measures, key }: Aggregate,
    entity: TableEntity,
    occurrences: Occurrence[],
  ): Pick<Plan, 'selection' | 'measures' | 'spareMeasures'> {
    const asked = new Set<Measure>()
    const related: Slots<RelationField> = new Map()
    let needsAll = false
    for (const [part, nodes] of this.#subfields(this.#liveType(type.name), occurrences)) {
      const partType = getNamedType(part.type)
      needsAll ||= this.#host.hasHostResolver(part)
      if (!isObjectType(partType)) continue
      for (const [field, below] of this.#subfields(partType, [nodes])) {
        const measure = measures.get(`${part.name}.${field.name}`)
        const isHosts = this.#host.hasHostResolver(field)
        needsAll ||= isHosts
        if (measure) asked.add(measure)
        const relation = part.name === 'key' && key?.collections.get(field.name)
        if (relation && !isHosts) addToSlot(related, relation, below)
      }
    }
    const relations = [...related.values()].map((group) => this.#slotPlan(group.source, group))
    return {
      selection: plainSelection(entity, [], relations),
      measures: [...asked],
      spareMeasures: needsAll ? otherMeasures(measures, [...asked]) : undefined,
    }
  }

  /** With `isNamed`, each row gets its `__typename`. */
  #rows(entity: TableEntity, occurrences: Occurrence[], isNamed: boolean): Selection {
    if (!entity.members) return this.#selection(entity, occurrences, isNamed)
    const shared = new Map<string, RelationPlan>()
    const members = entity.members.map((member) =>
      this.#selection(member.entity, occurrences, true, shared),
    )
    const relations = [...new Set(members.flatMap((member) => member.relations))]
    const isExposed = members.some((member) => member.isExposed)
    return { ...plainSelection(entity, [], relations), members, isExposed }
  }

  #slotPlan<Source extends CollectionField>(
    collection: Source,
    { slot, node, occurrences }: SlotGroup<unknown>,
  ): QueriedPlan<Source> {
    return { ...this.plan(collection, occurrences), slot, node }
  }

  /** Members of an interface that select a relation alike share its plan in `shared`, and so one statement. */
  #selection(
    entity: TableEntity,
    occurrences: Occurrence[],
    isNamed: boolean,
    shared?: Map<string, RelationPlan>,
  ): Selection {
    const fields = new Set<ColumnField>()
    const blanks = new Map<string, unknown>(isNamed ? [['__typename', entity.type.name]] : [])
    const related: Slots<readonly RelationField[]> = new Map()
    const leaves = new Map<FieldDefinition, Occurrence[]>()
    let isExposed = this.#host.hasAfterFind(entity.table)
    const needs = new Set<string>()
    const size = { fieldCount: 0, keyBytes: 0, globalIds: 0 }
    const type = this.#liveType(entity.type.name)

    for (const [field, nodes] of this.#subfields(type, occurrences, size)) {
      const isGlobalId = field.name === 'id' && this.#host.hasGlobalIds(entity)
      const column = isGlobalId ? undefined : entity.fields.get(field.name)
      const collection = entity.collections.get(field.name)
      const collections = entity.branches.get(field.name) ?? (collection && [collection])
      if (column) remember(leaves, field, (): Occurrence[] => []).push(nodes)
      isExposed ||= this.#host.transformsWithRow(entity.type.name, field.name)
      const needed = this.#host.needsOf(field)
      if (needed) for (const name of needed) needs.add(name)
      else if (this.#host.hasHostResolver(field)) isExposed = true
      else if (isGlobalId) size.globalIds++
      else if (column) fields.add(column)
      else if (collections) addToSlot(related, collections, nodes)
      else blanks.set(field.name, emptyValueOf(field.type))
    }

    let needsReferences = false
    for (const name of needs) {
      const [column, relation] = [entity.fields.get(name), entity.relations.get(name)]
      if (column) fields.add(column)
      else if (!relation) blanks.set(name, emptyValueOf(type.getFields()[name]!.type))
      else {
        // The resolver loads the relation by its reference. An exposed row has that, unless a field takes its name.
        needsReferences = true
        for (const { name } of relation.reference.columns)
          if (entity.fields.has(name)) fields.add(entity.fields.get(name)!)
      }
    }

    const relations = [...related.values()].sort(toOneFirst).flatMap((group) =>
      group.source.map((collection) => {
        const plan = (): RelationPlan => this.#slotPlan(collection, group)
        if (!shared) return plan()
        const nodeIds = group.occurrences.map((nodes) => nodes.map(idOf))
        return remember(shared, JSON.stringify([idOf(collection), nodeIds]), plan)
      }),
    )
    // The host's code may read any field of the row, selected or not. Either way they are in the type's order, so that
    // queries that select the same in another order share a statement.
    const fetched = isExposed
      ? allReadable(entity, [...fields])
      : [...entity.fields.values()].filter((field) => fields.has(field))
    return {
      entity,
      fields: fetched,
      blanks: [...blanks],
      relations,
      isExposed: isExposed || needsReferences,
      // A host's resolver for `id` may call ours, which could not tell the row's table without the global id.
      hasGlobalId: size.globalIds > 0 || (isExposed && this.#host.hasGlobalIds(entity)),
      leaves: [...leaves].map(([field, all]) =>
        leafOf(field, all, this.#outline(field, all, propertyOf)),
      ),
      ...size,
    }
  }

  /** Undefined for a field that gives no objects. */
  #outline(
    { type }: FieldDefinition,
    occurrences: Occurrence[],
    getterOf: GetterOf,
  ): Outline | undefined {
    const { schema, fragments, variableValues } = this.#operation
    const live = schema.getType(getNamedType(type).name)
    if (!isCompositeType(live)) return undefined
    // A plan is cached, so it keeps only the variables that `@skip` and `@include` can read.
    const switches = Object.entries(variableValues).filter(
      ([, value]) => typeof value === 'boolean',
    )
    const query = { schema, fragments, variableValues: Object.fromEntries(switches) }
    return new Outline(query, live, occurrences, getterOf)
  }

  /** Adds the key of each field to `size`, that of `__typename` too. */
  *#subfields(
    type: GraphQLObjectType,
    occurrences: Occurrence[],
    size = { fieldCount: 0, keyBytes: 0 },
  ): Generator<[FieldDefinition, FieldNodes]> {
    const { schema, fragments, variableValues } = this.#operation
    for (const occurrence of occurrences) {
      const subfields = collectSubfields(schema, fragments, variableValues, type, occurrence)
      for (const nodes of subfields.values()) {
        this.fieldCount++
        size.fieldCount++
        size.keyBytes += keyBytesOf(nodes[0], type)
        // `__typename` has no definition.
        const field = type.getFields()[nodes[0].name.value]
        if (field) yield [field, nodes]
      }
    }
  }

  /** The host may have extended or replaced the schema since the model was built. */
  #liveType(name: string): GraphQLObjectType {
    return this.#operation.schema.getType(name) as GraphQLObjectType
  }
}

/** The relations that may be joined, in an order that does not depend on the query's. The others keep theirs. */
function toOneFirst(...groups: SlotGroup<readonly RelationField[]>[]): number {
  const [a, b] = groups.map(({ source, slot }) => (source[0]?.shape === 'record' ? slot : '~'))
  return Number(a! > b!) - Number(a! < b!)
}

function addToSlot<Source>(slots: Slots<Source>, source: Source, nodes: FieldNodes): void {
  const [node] = nodes
  const slot = slotOf(node)
  remember(slots, slot, () => ({ source, slot, node, occurrences: [] })).occurrences.push(nodes)
}
