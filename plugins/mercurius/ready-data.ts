import {
  GraphQLObjectType,
  GraphQLScalarType,
  GraphQLSchema,
  Kind,
  parse,
  type DocumentNode,
  type FieldNode,
  type OperationDefinitionNode,
} from 'graphql'
import type { Row } from '../../lib/api/values.js'

// Mercurius always executes a document, but a hook may replace it. So a finished response is passed as the
// variable `$data` to a stand-in query, whose fields just return its top-level entries.

const Any = new GraphQLScalarType({ name: 'Any' })

const SCHEMA = new GraphQLSchema({
  query: new GraphQLObjectType({
    name: 'Query',
    fields: {
      entry: {
        type: Any,
        resolve: (_root, _args, _context, { variableValues, path }) =>
          (variableValues.data as Row)[path.key],
      },
    },
  }),
})

const TEMPLATE = parse('query ($data: Any) { entry }', { noLocation: true })
  .definitions[0] as OperationDefinitionNode
const ENTRY = TEMPLATE.selectionSet.selections[0] as FieldNode

/** What a `preExecution` hook returns to make `data` the result of an operation. */
export function executionOf(
  data: Row,
  { name }: OperationDefinitionNode,
): { schema: GraphQLSchema; document: DocumentNode; variables: Row } {
  const selections = Object.keys(data).map((value): FieldNode => ({
    ...ENTRY,
    alias: { kind: Kind.NAME, value },
  }))
  const selectionSet = { ...TEMPLATE.selectionSet, selections }
  const definitions = [{ ...TEMPLATE, name, selectionSet }]
  return { schema: SCHEMA, document: { kind: Kind.DOCUMENT, definitions }, variables: { data } }
}
