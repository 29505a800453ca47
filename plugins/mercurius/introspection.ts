import {
  SchemaMetaFieldDef,
  TypeMetaFieldDef,
  getArgumentValues,
  getNamedType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type OperationDefinitionNode,
} from 'graphql'
import type { Limits } from '../../lib/api/limits.js'
import { collectFields } from '../../lib/internals/graphql.js'
import { Outline, type GetterOf, type Query } from '../../lib/limits/outline.js'
import { Budget } from '../../lib/runtime/budget.js'

const META_FIELDS = [SchemaMetaFieldDef, TypeMetaFieldDef]

/**
 * Throws if what a query asks about the schema is too large a response. Types and fields refer to each other, so
 * aliases multiply them, and no resolver of ours is there to count. This calls those of graphql-js, and keeps nothing.
 */
export function limitIntrospection(
  query: Query,
  { selectionSet }: OperationDefinitionNode,
  limits: Limits,
): void {
  const { schema, fragments, variableValues } = query
  const info = { schema } as GraphQLResolveInfo
  const getterOf: GetterOf = (field, node) => {
    const args = getArgumentValues(field, node, variableValues)
    return (source) => field.resolve?.(source, args, undefined, info)
  }
  const budget = new Budget(limits)
  const roots = collectFields(
    schema,
    fragments,
    variableValues,
    schema.getQueryType()!,
    selectionSet,
  )
  for (const nodes of roots.values()) {
    const field = META_FIELDS.find(({ name }) => name === nodes[0].name.value)
    if (!field) continue
    const type = getNamedType(field.type) as GraphQLObjectType
    budget.addOutlined(new Outline(query, type, [nodes], getterOf), getterOf(field, nodes[0])?.({}))
  }
}
