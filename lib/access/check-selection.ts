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
import type { FieldDefinition } from '../model/model.js'
import { shapeOf } from '../model/shape.js'
import type { Visitor } from './visitor.js'

export interface AskedOperation {
  readonly schema: GraphQLSchema
  readonly operation: OperationDefinitionNode
  readonly fragments: Readonly<Record<string, FragmentDefinitionNode>>
  /** Without them, all that `@skip` and `@include` may leave out counts as selected. */
  readonly variableValues?: Readonly<Row>
}

/** Whether the rules for a type decide on a root field, which else is granted by its name. */
export type IsMappedRoot = (typeName: string, fieldName: string) => boolean

/** The error for the first type or field in an operation that the role may not read. */
export function findRefusal(
  visitor: Visitor,
  { schema, operation, fragments, variableValues }: AskedOperation,
  isMappedRoot: IsMappedRoot,
): GraphQLError | undefined {
  const { rules, role } = visitor
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()]
  const visited = new Set<string>()
  const objectsOf = (type: GraphQLNamedType | undefined): readonly GraphQLObjectType[] =>
    isAbstractType(type) ? schema.getPossibleTypes(type) : isObjectType(type) ? [type] : []
  const isClosed = ({ name }: GraphQLNamedType): boolean =>
    rules.guardedTypes.has(name) && !role.byType.get(name)?.read

  /** The name of what is refused. */
  function refusedIn(type: GraphQLObjectType, field: FieldDefinition): string | undefined {
    const isRoot = roots.includes(type)
    if (!isRoot && isClosed(type)) return type.name
    const needsName = isRoot
      ? !isMappedRoot(type.name, field.name)
      : rules.guardedTypes.has(type.name)
    if (needsName && !visitor.mayReadField(type.name, field.name))
      return `${type.name}.${field.name}`
    // A count or a `__typename` tells of rows without selecting any of their fields.
    const { rowType } = shapeOf(field.type)
    return isClosed(rowType) && !roots.includes(rowType as GraphQLObjectType)
      ? rowType.name
      : undefined
  }

  function inField(node: FieldNode, types: readonly GraphQLObjectType[]): GraphQLError | undefined {
    const below = new Set<GraphQLObjectType>()
    for (const type of types) {
      // Introspection has no definition here.
      const field = type.getFields()[node.name.value]
      const refused = field && refusedIn(type, field)
      if (refused)
        return new GraphQLError(
          `You may not ${refused.startsWith(`${schema.getMutationType()?.name}.`) ? 'run' : 'read'} ${refused}`,
          {
            nodes: node,
            extensions: { code: 'FORBIDDEN' },
          },
        )
      for (const object of objectsOf(getNamedType(field?.type))) below.add(object)
    }
    return node.selectionSet && inSet(node.selectionSet, [...below])
  }

  function inFragment(
    { typeCondition, selectionSet }: InlineFragmentNode | FragmentDefinitionNode,
    types: readonly GraphQLObjectType[],
  ): GraphQLError | undefined {
    const fitting = typeCondition ? objectsOf(schema.getType(typeCondition.name.value)) : types
    return inSet(
      selectionSet,
      types.filter((type) => fitting.includes(type)),
    )
  }

  function inSet(
    { selections }: SelectionSetNode,
    types: readonly GraphQLObjectType[],
  ): GraphQLError | undefined {
    for (const node of types.length > 0 ? selections : []) {
      if (variableValues && isLeftOut(node, variableValues)) continue
      let refusal: GraphQLError | undefined
      if (node.kind === Kind.FIELD) refusal = inField(node, types)
      else if (node.kind === Kind.INLINE_FRAGMENT) refusal = inFragment(node, types)
      else {
        const [fragment, use] = [fragments[node.name.value], `${node.name.value} ${types.join()}`]
        if (fragment && !visited.has(use) && visited.add(use)) refusal = inFragment(fragment, types)
      }
      if (refusal) return refusal
    }
    return undefined
  }

  return inSet(
    operation.selectionSet,
    objectsOf(schema.getRootType(operation.operation) ?? undefined),
  )
}

function isLeftOut(node: SelectionNode, variables: Readonly<Row>): boolean {
  return (
    getDirectiveValues(GraphQLSkipDirective, node, variables)?.if === true ||
    getDirectiveValues(GraphQLIncludeDirective, node, variables)?.if === false
  )
}
