import {
  GraphQLObjectType,
  GraphQLScalarType,
  GraphQLSchema,
  Kind,
  OperationTypeNode,
  type DocumentNode,
  type FieldNode,
  type OperationDefinitionNode,
} from 'graphql'
import type { Row } from '../../lib/api/values.js'

// Mercurius always executes a document, but a hook may replace it. So a finished response is passed as a
// stand-in query, which has a field for each of its top-level entries. The field's node carries the data.

interface EntryNode extends FieldNode {
  readonly data: Row
}

const kData = Symbol('typograph.data')

interface StandIn extends DocumentNode {
  readonly [kData]: Row
  readonly operationName: string | undefined
}

const ENTRY = { kind: Kind.NAME, value: 'entry' } as const

const SCHEMA = new GraphQLSchema({
  query: new GraphQLObjectType({
    name: 'Query',
    fields: {
      [ENTRY.value]: {
        type: new GraphQLScalarType({ name: 'Any' }),
        resolve: (_root, _args, _context, { fieldNodes, path }) =>
          (fieldNodes[0] as EntryNode).data[path.key],
      },
    },
  }),
})

/** What a `preExecution` hook returns to make `data` the result of an operation. */
export function executionOf(
  data: Row,
  { name }: OperationDefinitionNode,
): { schema: GraphQLSchema; document: DocumentNode } {
  const selections = Object.keys(data).map((key): EntryNode => ({
    kind: Kind.FIELD,
    name: ENTRY,
    alias: { kind: Kind.NAME, value: key },
    data,
  }))
  const operation: OperationDefinitionNode = {
    kind: Kind.OPERATION_DEFINITION,
    operation: OperationTypeNode.QUERY,
    name,
    selectionSet: { kind: Kind.SELECTION_SET, selections },
  }
  const definitions = [operation]
  const document: StandIn = {
    kind: Kind.DOCUMENT,
    definitions,
    [kData]: data,
    operationName: name?.value,
  }
  return { schema: SCHEMA, document }
}

/** What executing a stand-in query would give. Undefined for other documents, and if another operation is asked for. */
export function readyDataIn(document: DocumentNode, askedName?: string | null): Row | undefined {
  const { [kData]: data, operationName } = document as Partial<StandIn>
  return (askedName ?? operationName) === operationName ? data : undefined
}
