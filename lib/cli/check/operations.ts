import {
  GraphQLError,
  Kind,
  LoneAnonymousOperationRule,
  NoDeprecatedCustomRule,
  NoUndefinedVariablesRule,
  NoUnusedFragmentsRule,
  NoUnusedVariablesRule,
  UniqueFragmentNamesRule,
  UniqueOperationNamesRule,
  print,
  specifiedRules,
  validate,
  visit,
  type DefinitionNode,
  type DirectiveNode,
  type DocumentNode,
  type ExecutableDefinitionNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type ValidationRule,
} from 'graphql'
import type { Limits } from '../../api/limits.js'
import { placeOf, type Problems, type Severity } from '../../config/problems.js'
import { measureDocument } from '../../limits/document-limits.js'
import { limitError } from '../../limits/limit-error.js'
import { scanSource } from '../../limits/source-limits.js'
import type { Runtime } from '../../runtime/runtime.js'
import { checkArguments } from './operation-arguments.js'
import { Fragments } from './operation-files.js'

const FILE_RULES = [UniqueOperationNamesRule, UniqueFragmentNamesRule, LoneAnonymousOperationRule]

/** Clients strip these directives before they send a query. With `@client`, the whole field goes. */
const APOLLO_DIRECTIVES = ['client', 'connection', 'export', 'nonreactive', 'unmask']
const RELAY_DIRECTIVES = [
  ...['alias', 'argumentDefinitions', 'arguments', 'catch', 'inline', 'no_inline', 'preloadable'],
  ...['raw_response_type', 'refetchable', 'relay', 'required', 'throwOnFieldError'],
  ...['appendEdge', 'appendNode', 'deleteEdge', 'deleteRecord', 'prependEdge', 'prependNode'],
]
const TADA_DIRECTIVES = ['_optional', '_required', '_unmask']
const CLIENT_DIRECTIVES = [...APOLLO_DIRECTIVES, ...RELAY_DIRECTIVES, ...TADA_DIRECTIVES]

/** Validates clients' operations against the schema and the limits. Returns how many there are. */
export function checkOperations(
  files: readonly ExecutableDefinitionNode[][],
  { runtime, schema }: { runtime: Runtime; schema: GraphQLSchema },
  problems: Problems,
): number {
  function holds(
    document: DocumentNode,
    rules: readonly ValidationRule[],
    severity: Severity = 'error',
  ): boolean {
    const errors = validate(schema, document, rules)
    for (const { message, nodes } of errors)
      problems.add(severity, message, placeOf(nodes?.at(-1) ?? document.definitions[0]))
    return errors.length === 0
  }

  const fragments = new Fragments(files.flat(), problems)
  for (const definitions of files) holds({ kind: Kind.DOCUMENT, definitions }, FILE_RULES)
  for (const definition of files.flat()) {
    const written = fragments.documentOf(definition)
    const sent = withoutClientParts(written, schema)
    const isOperation = definition.kind === Kind.OPERATION_DEFINITION
    // Limits come before validation, as on the server, since they also bound what validation costs.
    if (isOperation && !keepsLimits(sent, definition, runtime.limits, problems)) continue
    const waived: ValidationRule[] = [
      NoUnusedFragmentsRule,
      ...(sent === written ? [] : [NoUnusedVariablesRule]),
    ]
    if (written.definitions.some(declaresVariables)) waived.push(NoUndefinedVariablesRule)
    const rules = specifiedRules.filter((rule) => !waived.includes(rule))
    const isValid = holds(sent, rules)
    holds(sent, [NoDeprecatedCustomRule], 'advice')
    if (!isOperation) continue
    if (!schema.getRootType(definition.operation))
      problems.error(`The schema has no ${definition.operation} type`, placeOf(definition))
    else if (isValid) checkArguments(sent, { runtime, schema }, problems)
  }
  return files.flat().filter(({ kind }) => kind === Kind.OPERATION_DEFINITION).length
}

function keepsLimits(
  document: DocumentNode,
  operation: OperationDefinitionNode,
  limits: Limits,
  problems: Problems,
): boolean {
  try {
    const query = print(document)
    if (Buffer.byteLength(JSON.stringify({ query })) > limits.maxBodyBytes)
      throw limitError(limits, 'maxBodyBytes')
    scanSource(query, limits)
    measureDocument(document, limits)
    return true
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error
    problems.error(error.message, { ...placeOf(operation), key: operation.name?.value })
    return false
  }
}

/** In Relay, a fragment may have variables that its operation does not define. */
function declaresVariables(node: DefinitionNode): boolean {
  const directives = node.kind === Kind.FRAGMENT_DEFINITION ? node.directives : undefined
  return directives?.some(({ name }) => name.value === 'argumentDefinitions') ?? false
}

function withoutClientParts(document: DocumentNode, schema: GraphQLSchema): DocumentNode {
  const isClients = ({ name }: DirectiveNode): boolean =>
    CLIENT_DIRECTIVES.includes(name.value) && !schema.getDirective(name.value)
  return visit(document, {
    Field: ({ name, directives }) =>
      // Relay answers `__id` from its store.
      name.value === '__id' ||
      directives?.some((directive) => isClients(directive) && directive.name.value === 'client')
        ? { kind: Kind.FIELD, name: { kind: Kind.NAME, value: '__typename' } }
        : undefined,
    Directive: (directive) => (isClients(directive) ? null : undefined),
  })
}
