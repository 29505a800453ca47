import {
  GraphQLError,
  Kind,
  TypeInfo,
  isAbstractType,
  typeFromAST,
  valueFromAST,
  visit,
  visitWithTypeInfo,
  type DocumentNode,
  type FieldNode,
  type GraphQLInputType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type ValueNode,
} from 'graphql'
import type { Place } from '../../api/config.js'
import type { Row } from '../../api/values.js'
import { placeOf, type Problems } from '../../config/problems.js'
import type { CollectionField, FieldDefinition } from '../../model/model.js'
import { PlanBuilder } from '../../plan/build-plan.js'
import { parseCriteria } from '../../plan/criteria.js'
import type { Runtime } from '../../runtime/runtime.js'
import { Scope } from '../../runtime/scope.js'

/** List arguments whose literal entries can be checked although other entries are unknown variables. */
const NAME_LISTS = ['orderBy', 'groupBy']

/** Each key is valid or not depending on another argument, so it is skipped if that one is unknown. */
const DEPENDS_ON = { orderBy: 'groupBy', offset: 'first' }

/**
 * Parses the arguments of a valid operation as the server would: an order, a filter's size or a negative
 * `first` can be refused although its type is right. A variable has its default value, or else is unknown.
 */
export function checkArguments(
  document: DocumentNode,
  { runtime, schema }: { runtime: Runtime; schema: GraphQLSchema },
  problems: Problems,
): void {
  const unconditional = visit(document, { Directive: () => null })
  const variableValues = defaultsOf(document.definitions[0] as OperationDefinitionNode, schema)
  const fragments = Object.fromEntries(
    unconditional.definitions.flatMap((node) =>
      node.kind === Kind.FRAGMENT_DEFINITION ? [[node.name.value, node]] : [],
    ),
  )
  const builder = new PlanBuilder({ schema, fragments, variableValues }, runtime)
  const scope = Object.assign(new Scope(runtime, {}, variableValues), { schema })
  const types = new TypeInfo(schema)

  function checkField(node: FieldNode): void {
    const parent = types.getParentType()!
    const place = { ...placeOf(node), key: `${parent.name}.${node.name.value}` }
    const members = isAbstractType(parent) ? schema.getPossibleTypes(parent) : [parent]
    // An error only if all possible types refuse: the operation may only ever meet one that accepts.
    const refusals = members.map((member) => refusalOf(member, node, place))
    if (refusals[0] && refusals.every(Boolean)) problems.error(refusals[0], place)
  }

  function refusalOf(parent: GraphQLObjectType, node: FieldNode, place: Place): string | undefined {
    const collection = collectionOf(runtime, parent.name, node.name.value)
    if (!collection) return undefined
    const args = knownArguments(parent.getFields()[node.name.value]!, node, variableValues)
    const size = Number(args.first ?? args.last)
    if (collection.shape === 'connection' && size > runtime.maxLimit) {
      const message = `It asks for ${size} rows, and gets at most ${runtime.maxLimit} (pagination.maxLimit)`
      problems.add('advice', message, place)
    }
    try {
      if (parent === schema.getQueryType()) scope.inLanguageOf(args)
      parseCriteria(builder.plan(collection, [[node]]), args, runtime, scope)
      return undefined
    } catch (error) {
      if (!(error instanceof GraphQLError)) throw error
      return error.message
    }
  }
  visit(unconditional, visitWithTypeInfo(types, { Field: checkField }))
}

function collectionOf(
  { model, access }: Runtime,
  typeName: string,
  fieldName: string,
): CollectionField | null | undefined {
  if (!access.isPlanned(typeName, fieldName)) return undefined
  if (typeName === model.schema.getQueryType()?.name) return model.roots.get(fieldName)
  return (model.groupKeys.get(typeName) ?? model.entities.get(typeName))?.collections.get(fieldName)
}

function defaultsOf({ variableDefinitions }: OperationDefinitionNode, schema: GraphQLSchema): Row {
  return Object.fromEntries(
    (variableDefinitions ?? []).flatMap(({ variable, type, defaultValue }) => {
      const value = valueFromAST(defaultValue, typeFromAST(schema, type) as GraphQLInputType)
      return value === undefined ? [] : [[variable.name.value, value]]
    }),
  )
}

function knownArguments(field: FieldDefinition, node: FieldNode, variables: Row): Row {
  const isKnown = (value: ValueNode): boolean =>
    value.kind !== Kind.VARIABLE || Object.hasOwn(variables, value.name.value)
  const args: Row = {}
  const unknown = new Set<string>()
  for (const { name, type, defaultValue } of field.args) {
    let written = node.arguments?.find((argument) => argument.name.value === name)?.value
    if (written)
      visit(written, { Variable: (variable) => void (isKnown(variable) || unknown.add(name)) })
    if (written?.kind === Kind.LIST && NAME_LISTS.includes(name))
      written = { ...written, values: written.values.filter(isKnown) }
    args[name] = written ? valueFromAST(written, type, variables) : defaultValue
  }
  for (const [name, other] of Object.entries(DEPENDS_ON)) if (unknown.has(other)) delete args[name]
  // Cursors are not checked: they come from earlier responses, and may be encrypted for a role.
  return { ...args, after: undefined, before: undefined }
}
