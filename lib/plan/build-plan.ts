import {
  getNamedType,
  print,
  type FieldNode,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql'
// The executor's own function, so that fragments and directives mean the same to the plan.
import { collectSubfields } from 'graphql/execution/collectFields.js'
import type { MappedTable } from '../api/catalog.js'
import type { CollectionField, ColumnField, FieldDefinition, TableEntity } from '../model/model.js'
import { emptyValueOf } from '../model/shape.js'
import { remember } from '../util/collections.js'
import type { ConnectionPart, Plan, RelationPlan, Selection } from './plan.js'

/** The nodes that merge into one key of the response. */
type Occurrence = readonly FieldNode[]

type Operation = Pick<GraphQLResolveInfo, 'schema' | 'fragments' | 'variableValues'>

/** Where the host's code gets to see rows. */
export interface HostCode {
  hasHostResolver(field: FieldDefinition): boolean
  hasAfterFind(table: MappedTable): boolean
  mayDependOnVisitor(table: MappedTable): boolean
  transformsWithRow(typeName: string, fieldName: string): boolean
}

const ROW_PARTS: ConnectionPart[] = ['edges', 'cursor', 'nodes', 'pageInfo']

const slots = new WeakMap<FieldNode, string>()
const plainSlots = new Map<string, string>()

/** Aliases of one relation share a slot, and so a statement, if their arguments read the same. */
export function slotOf(node: FieldNode): string {
  const { name, arguments: args } = node
  return args?.length
    ? remember(slots, node, () => `@${name.value}(${args.map(print).join()})`)
    : remember(plainSlots, name.value, () => `@${name.value}()`)
}

export function isSlot(property: string): boolean {
  return property.startsWith('@')
}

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
    if (shape !== 'connection') {
      const selection = this.#selection(entity, occurrences)
      return { collection, selection, parts, copies: occurrences.length }
    }

    const connectionType = this.#liveType(getNamedType(definition.type).name)
    const rows: Occurrence[] = []
    let copies = 0
    for (const [field, nodes] of this.#subfields(connectionType, occurrences)) {
      if (field.name === 'pageInfo' || field.name === 'totalCount') parts.add(field.name)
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
    return { collection, selection: this.#selection(entity, rows), parts, copies }
  }

  /**
   * For a field whose resolver the host has wrapped. A cache may serve the result to any other
   * selection and visitor, so it has every column and part. Relations that it lacks are loaded later.
   */
  planToKeep<Source extends CollectionField>(
    collection: Source,
    occurrences: Occurrence[],
  ): Plan<Source> {
    return this.#complete(this.plan(collection, occurrences))
  }

  #complete<Kept extends Plan>(plan: Kept): Kept {
    const { collection, selection, parts } = plan
    const relations = selection.relations
      .filter((relation) => this.#isSameForAll(relation))
      .map((relation) => this.#complete(relation))
    return {
      ...plan,
      selection: {
        ...selection,
        fields: allReadable(collection.entity, selection.fields),
        relations,
        isExposed: true,
      },
      parts: collection.shape === 'connection' ? new Set([...parts, ...ROW_PARTS]) : parts,
      mayBeKept: true,
    }
  }

  /** Whether a relation depends neither on a request's variables nor on who is asking. */
  #isSameForAll({ collection: { shape, relation }, node }: RelationPlan): boolean {
    const { target, storage } = relation
    const tables = storage.kind === 'junction' ? [target.table, storage.table] : [target.table]
    return (
      shape !== 'connection' &&
      !node?.arguments?.length &&
      !tables.some((table) => this.#host.mayDependOnVisitor(table))
    )
  }

  #selection(entity: TableEntity, occurrences: Occurrence[]): Selection {
    const fields = new Set<ColumnField>()
    const blanks = new Map<string, unknown>()
    const related = new Map<string, Occurrence[]>()
    const leaves = new Map<string, number>()
    let isExposed = this.#host.hasAfterFind(entity.table)
    let keyBytes = 0

    for (const [field, nodes] of this.#subfields(this.#liveType(entity.type.name), occurrences)) {
      const column = entity.fields.get(field.name)
      keyBytes += (nodes[0]!.alias ?? nodes[0]!.name).value.length + '"":"",'.length
      if (column) leaves.set(field.name, (leaves.get(field.name) ?? 0) + 1)
      isExposed ||= this.#host.transformsWithRow(entity.type.name, field.name)
      if (this.#host.hasHostResolver(field)) isExposed = true
      else if (column) fields.add(column)
      else if (entity.collections.has(field.name))
        remember(related, slotOf(nodes[0]!), (): Occurrence[] => []).push(nodes)
      else blanks.set(field.name, emptyValueOf(field.type))
    }

    const relations = [...related].map(([slot, group]): RelationPlan => {
      const node = group[0]![0]!
      return { ...this.plan(entity.collections.get(node.name.value)!, group), slot, node }
    })
    // There is no telling which fields a resolver of the host reads.
    const needed = isExposed ? allReadable(entity, [...fields]) : fields
    return {
      entity,
      fields: [...needed],
      blanks: [...blanks],
      relations,
      isExposed,
      leaves: [...leaves].map(([name, copies]) => ({ name, copies })),
      keyBytes,
    }
  }

  *#subfields(
    type: GraphQLObjectType,
    occurrences: Occurrence[],
  ): Generator<[FieldDefinition, Occurrence]> {
    const { schema, fragments, variableValues } = this.#operation
    for (const occurrence of occurrences) {
      const subfields = collectSubfields(schema, fragments, variableValues, type, occurrence)
      for (const nodes of subfields.values()) {
        this.fieldCount++
        // `__typename` has no definition.
        const field = type.getFields()[nodes[0]!.name.value]
        if (field) yield [field, nodes]
      }
    }
  }

  /** The host may have extended or replaced the schema since the model was built. */
  #liveType(name: string): GraphQLObjectType {
    return this.#operation.schema.getType(name) as GraphQLObjectType
  }
}

/** A column that the role may not read must fail only the queries that select it. */
function allReadable({ fields }: TableEntity, selected: readonly ColumnField[]): ColumnField[] {
  return [...fields.values()].filter(
    (field) => field.column.isReadable !== false || selected.includes(field),
  )
}
