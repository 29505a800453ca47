import {
  getNamedType,
  isAbstractType,
  isObjectType,
  type FieldNode,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql'
import { collectSubfields, type FieldNodes } from '../internals/graphql.js'
import type {
  Aggregate,
  CollectionField,
  ColumnField,
  FieldDefinition,
  Measure,
  TableEntity,
} from '../model/model.js'
import { emptyValueOf, shapeOf } from '../model/shape.js'
import { remember } from '../util/collections.js'
import { idOf } from './identity.js'
import { allReadable, otherMeasures, toKeep } from './kept-plans.js'
import {
  plainSelection,
  type ConnectionPart,
  type HostCode,
  type Plan,
  type RelationPlan,
  type Selection,
  type SlotPlan,
} from './plan.js'
import { BY_OWN_KEY, EVERY_RULE } from './read-policy.js'
import { slotOf } from './slots.js'

/** The nodes that merge into one key of the response. */
type Occurrence = readonly FieldNode[]

type Operation = Pick<GraphQLResolveInfo, 'schema' | 'fragments' | 'variableValues'>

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
      return { collection, parts, policy, copies: occurrences.length, ...figures }
    }
    const isNamed = isAbstractType(shapeOf(definition.type).rowType)
    if (shape !== 'connection') {
      const selection = this.#rows(entity, occurrences, isNamed)
      return { collection, selection, parts, policy, copies: occurrences.length }
    }

    const connectionType = this.#liveType(getNamedType(definition.type).name)
    const rows: Occurrence[] = []
    const summed = new Map<string, Occurrence[]>()
    let copies = 0
    for (const [field, nodes] of this.#subfields(connectionType, occurrences)) {
      if (field.name === 'pageInfo' || field.name === 'totalCount') parts.add(field.name)
      if (collection.summaries?.has(field.name)) addToSlot(summed, nodes)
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
    const summaries = [...summed].map(([slot, group]) =>
      this.#slotPlan(collection.summaries!.get(nameOf(group))!, slot, group),
    )
    const selection = this.#rows(entity, rows, isNamed)
    return { collection, selection, parts, policy, copies, summaries }
  }

  /**
   * For a field whose resolver the host has wrapped. A cache may serve the result to any other
   * selection and visitor, so it has every column and part. Relations that it lacks are loaded later.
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
    const related = new Map<string, Occurrence[]>()
    let needsAll = false
    for (const [part, nodes] of this.#subfields(this.#liveType(type.name), occurrences)) {
      const partType = getNamedType(part.type)
      needsAll ||= this.#host.hasHostResolver(part)
      for (const [field, below] of isObjectType(partType)
        ? this.#subfields(partType, [nodes])
        : []) {
        const measure = measures.get(`${part.name}.${field.name}`)
        const isHosts = this.#host.hasHostResolver(field)
        needsAll ||= isHosts
        if (measure) asked.add(measure)
        if (part.name === 'key' && key?.collections.has(field.name) && !isHosts)
          addToSlot(related, below)
      }
    }
    const relations = [...related].map(([slot, group]) =>
      this.#slotPlan(key!.collections.get(nameOf(group))!, slot, group),
    )
    return {
      selection: plainSelection(entity, [], relations),
      measures: [...asked],
      spareMeasures: needsAll ? otherMeasures(measures, [...asked]) : undefined,
    }
  }

  /** With `isNamed`, each row says which type it has. */
  #rows(entity: TableEntity, occurrences: Occurrence[], isNamed: boolean): Selection {
    if (!entity.members) return this.#selection(entity, occurrences, isNamed)
    const shared = new Map<string, RelationPlan>()
    const members = entity.members.map((member) =>
      this.#selection(member.entity, occurrences, true, shared),
    )
    const relations = [...new Set(members.flatMap((member) => member.relations))]
    return {
      ...plainSelection(entity, [], relations),
      members,
      isExposed: members.some(({ isExposed }) => isExposed),
    }
  }

  #slotPlan<Source extends CollectionField>(
    collection: Source,
    slot: string,
    group: Occurrence[],
  ): SlotPlan<Source> {
    return { ...this.plan(collection, group), slot, node: group[0]![0]! }
  }

  /** Members of an interface that select one relation alike use one plan from `shared`, and so one statement. */
  #selection(
    entity: TableEntity,
    occurrences: Occurrence[],
    isNamed: boolean,
    shared?: Map<string, RelationPlan>,
  ): Selection {
    const fields = new Set<ColumnField>()
    const blanks = new Map<string, unknown>(isNamed ? [['__typename', entity.type.name]] : [])
    const related = new Map<string, Occurrence[]>()
    const leaves = new Map<string, number>()
    let isExposed = this.#host.hasAfterFind(entity.table)
    let hasGlobalId = false
    let keyBytes = 0

    for (const [field, nodes] of this.#subfields(this.#liveType(entity.type.name), occurrences)) {
      const isGlobalId = field.name === 'id' && this.#host.hasGlobalIds(entity)
      const column = isGlobalId ? undefined : entity.fields.get(field.name)
      keyBytes += (nodes[0].alias ?? nodes[0].name).value.length + '"":"",'.length
      if (column) leaves.set(field.name, (leaves.get(field.name) ?? 0) + 1)
      isExposed ||= this.#host.transformsWithRow(entity.type.name, field.name)
      if (this.#host.hasHostResolver(field)) isExposed = true
      else if (isGlobalId) hasGlobalId = true
      else if (column) fields.add(column)
      else if (entity.collections.has(field.name) || entity.branches.has(field.name))
        addToSlot(related, nodes)
      else blanks.set(field.name, emptyValueOf(field.type))
    }

    const relations = [...related].flatMap(([slot, group]) =>
      (entity.branches.get(nameOf(group)) ?? [entity.collections.get(nameOf(group))!]).map(
        (collection) => {
          const plan = (): RelationPlan => this.#slotPlan(collection, slot, group)
          if (!shared) return plan()
          const key = JSON.stringify([idOf(collection), group.map((nodes) => nodes.map(idOf))])
          return remember(shared, key, plan)
        },
      ),
    )
    // There is no telling which fields a resolver of the host reads.
    const needed = isExposed ? allReadable(entity, [...fields]) : fields
    return {
      entity,
      fields: [...needed],
      blanks: [...blanks],
      relations,
      isExposed,
      // Also where `id` has a host's resolver, which may wrap ours. The row has nothing else that names its table.
      hasGlobalId: hasGlobalId || (isExposed && this.#host.hasGlobalIds(entity)),
      leaves: [...leaves].map(([name, copies]) => ({ name, copies })),
      keyBytes,
    }
  }

  *#subfields(
    type: GraphQLObjectType,
    occurrences: Occurrence[],
  ): Generator<[FieldDefinition, FieldNodes]> {
    const { schema, fragments, variableValues } = this.#operation
    for (const occurrence of occurrences) {
      const subfields = collectSubfields(schema, fragments, variableValues, type, occurrence)
      for (const nodes of subfields.values()) {
        this.fieldCount++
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

function addToSlot(groups: Map<string, Occurrence[]>, nodes: FieldNodes): void {
  remember(groups, slotOf(nodes[0]), (): Occurrence[] => []).push(nodes)
}

function nameOf(group: readonly Occurrence[]): string {
  return group[0]![0]!.name.value
}
