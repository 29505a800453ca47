import {
  GraphQLError,
  GraphQLIncludeDirective,
  GraphQLSkipDirective,
  Kind,
  getDirectiveValues,
  getNamedType,
  isAbstractType,
  isObjectType,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type InlineFragmentNode,
  type OperationDefinitionNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql'
import type { Row } from '../api/values.js'
import type { Aggregate, FieldDefinition } from '../model/model.js'
import { shapeOf } from '../model/shape.js'
import type { Visitor } from './visitor.js'

export interface AskedOperation {
  readonly schema: GraphQLSchema
  readonly operation: OperationDefinitionNode
  readonly fragments: Readonly<Record<string, FragmentDefinitionNode>>
  /** Without them, `@skip` and `@include` are ignored, and every field counts as selected. */
  readonly variableValues?: Readonly<Row>
}

/** Whether a root field is served from a table, under its type's rules. Others must be granted by name. */
export type IsMappedRoot = (typeName: string, fieldName: string) => boolean

interface ServedFields {
  readonly isMappedRoot: IsMappedRoot
  /** Whether the plugin fetches the field's rows itself, and so leaves out types that the role may not read. */
  readonly isPlanned: (typeName: string, fieldName: string) => boolean
}

/** The object types that a selection set may apply to. */
interface Parents {
  readonly types: readonly GraphQLObjectType[]
  /** Whether they are the connection, or an edge, of a planned field. */
  readonly arePaging?: boolean
  /** Set inside an aggregate's field, such as `key` or `sum`: the aggregate, and that field's name. */
  readonly part?: { readonly aggregate: Aggregate; readonly name: string }
}

/** The error for the first type or field in an operation that the role may not read. */
export function findRefusal(
  visitor: Visitor,
  { schema, operation, fragments, variableValues }: AskedOperation,
  { isMappedRoot, isPlanned }: ServedFields,
): GraphQLError | undefined {
  const { rules, role, fields } = visitor
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()]
  const visited = new Set<string>()
  const objectsOf = (type: GraphQLNamedType | undefined): readonly GraphQLObjectType[] =>
    isAbstractType(type) ? schema.getPossibleTypes(type) : isObjectType(type) ? [type] : []
  const isClosed = ({ name }: GraphQLNamedType): boolean =>
    rules.guardedTypes.has(name) && !role.byType.get(name)?.read

  /** The `Type` or `Type.field` to name in the error, if the role may not select this field. */
  function refusedIn(type: GraphQLObjectType, field: FieldDefinition): string | undefined {
    const isRoot = roots.includes(type)
    if (!isRoot && isClosed(type)) return type.name
    const isOpen = isRoot
      ? isMappedRoot(type.name, field.name) || fields.isGranted(type.name, field.name)
      : fields.mayRead(type.name, field.name)
    if (!isOpen) return `${type.name}.${field.name}`
    // Check the returned type too: `totalCount` or `__typename` reveals rows without selecting their fields.
    const { rowType } = shapeOf(field.type)
    const summed = rules.aggregates.get(rowType.name)?.entity
    if (summed && !visitor.may(summed, 'read')) return summed.type.name
    const isRefused = isClosed(rowType) && !roots.includes(rowType as GraphQLObjectType)
    return isRefused ? rowType.name : undefined
  }

  function inField(node: FieldNode, { types, arePaging, part }: Parents): GraphQLError | undefined {
    const below = new Set<GraphQLObjectType>()
    let isPaging = true
    for (const type of types) {
      // Introspection fields such as `__typename` are not among a type's fields.
      const field = type.getFields()[node.name.value]
      if (!field) continue
      let refused = refusedIn(type, field)
      if (part && !fields.mayReadFigure(part.aggregate, part.name, field.name))
        refused ??= `${part.aggregate.entity.type.name}.${field.name}`
      if (refused) {
        const verb = refused.startsWith(`${schema.getMutationType()?.name}.`) ? 'run' : 'read'
        const extensions = { code: 'FORBIDDEN' }
        return new GraphQLError(`You may not ${verb} ${refused}`, { nodes: node, extensions })
      }
      const named = getNamedType(field.type)
      const isOurs = arePaging
        ? ['edges', 'node', 'nodes'].includes(field.name)
        : isPlanned(type.name, field.name)
      isPaging &&=
        isOurs && (arePaging ? field.name === 'edges' : shapeOf(field.type).shape === 'connection')
      const isLookup = named.name === 'Node' && roots.includes(type)
      const isAbsent = (object: GraphQLObjectType): boolean =>
        isOurs &&
        isAbstractType(named) &&
        (isClosed(object) || (isLookup && !fields.isGranted(object.name, 'id')))
      for (const object of objectsOf(named)) if (!isAbsent(object)) below.add(object)
    }
    const aggregate = types.map(({ name }) => rules.aggregates.get(name)).find(Boolean)
    if (!node.selectionSet) return undefined
    const ownPart = aggregate && { aggregate, name: node.name.value }
    return inSet(node.selectionSet, { types: [...below], arePaging: isPaging, part: ownPart })
  }

  function inFragment(
    { typeCondition, selectionSet }: InlineFragmentNode | FragmentDefinitionNode,
    parents: Parents,
  ): GraphQLError | undefined {
    const all = parents.types
    const fitting = typeCondition ? objectsOf(schema.getType(typeCondition.name.value)) : all
    return inSet(selectionSet, { ...parents, types: all.filter((type) => fitting.includes(type)) })
  }

  function inSet({ selections }: SelectionSetNode, parents: Parents): GraphQLError | undefined {
    const { types, arePaging, part } = parents
    for (const node of types.length > 0 ? selections : []) {
      if (variableValues && isLeftOut(node, variableValues)) continue
      let refusal: GraphQLError | undefined
      if (node.kind === Kind.FIELD) refusal = inField(node, parents)
      else if (node.kind === Kind.INLINE_FRAGMENT) refusal = inFragment(node, parents)
      else {
        const fragment = fragments[node.name.value]
        const use = `${node.name.value} ${types.join()} ${arePaging} ${part?.aggregate.type.name} ${part?.name}`
        if (fragment && !visited.has(use) && visited.add(use))
          refusal = inFragment(fragment, parents)
      }
      if (refusal) return refusal
    }
    return undefined
  }

  const rootType = schema.getRootType(operation.operation)
  return inSet(operation.selectionSet, { types: rootType ? [rootType] : [] })
}

function isLeftOut(node: SelectionNode, variables: Readonly<Row>): boolean {
  return (
    getDirectiveValues(GraphQLSkipDirective, node, variables)?.if === true ||
    getDirectiveValues(GraphQLIncludeDirective, node, variables)?.if === false
  )
}
