import {
  getNamedType,
  getNullableType,
  isListType,
  isObjectType,
  type GraphQLNamedType,
  type GraphQLOutputType,
} from 'graphql'
import type { Shape } from './model.js'

/** How a field of this type presents its rows, and the type of each row. */
export function shapeOf(type: GraphQLOutputType): { shape: Shape; rowType: GraphQLNamedType } {
  const named = getNamedType(type)
  if (isListType(getNullableType(type))) return { shape: 'list', rowType: named }
  const nodeType = nodeTypeOf(named)
  return nodeType ? { shape: 'connection', rowType: nodeType } : { shape: 'record', rowType: named }
}

function nodeTypeOf(type: GraphQLNamedType): GraphQLNamedType | undefined {
  if (!isObjectType(type) || !type.name.endsWith('Connection')) return undefined
  const { edges, nodes } = type.getFields()
  const edgeType = getNamedType(edges?.type)
  const node = isObjectType(edgeType) ? edgeType.getFields().node : undefined
  return getNamedType((node ?? nodes)?.type)
}

const EMPTY_PAGE_INFO = {
  hasNextPage: false,
  hasPreviousPage: false,
  startCursor: null,
  endCursor: null,
}

/** What a field gives when a mistake in the configuration has put it out of use. */
export function emptyValueOf(type: GraphQLOutputType): unknown {
  const { shape } = shapeOf(type)
  if (shape === 'record') return null
  return shape === 'list' ? [] : { edges: [], nodes: [], pageInfo: EMPTY_PAGE_INFO, totalCount: 0 }
}
