import {
  Kind,
  OperationTypeNode,
  getNamedType,
  isInputObjectType,
  typeFromAST,
  type DocumentNode,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type SelectionNode,
  type ValueNode,
} from 'graphql'

/** Compiled code takes some kilobytes for each field, and compiling blocks the event loop. */
export const MAX_COMPILED_FIELDS = 300
const MAX_INPUT_FIELDS = 300

/**
 * Whether graphql-jit, as Mercurius runs it, gives this document the result that graphql-js does.
 * Each case below has a test in which it would not.
 */
export function isSafeToCompile(schema: GraphQLSchema, { definitions }: DocumentNode): boolean {
  const [operation, ...others] = definitions.filter(
    (node) => node.kind === Kind.OPERATION_DEFINITION,
  )
  // Mercurius keeps one compiled operation for each document, whichever was asked for.
  if (!operation || others.length > 0) return false

  // After an error has made `data` null, compiled code would still run the mutation's later fields.
  if (operation.operation === OperationTypeNode.MUTATION) return false

  const variables = operation.variableDefinitions ?? []
  if (!isSmallInput(variables.map(({ type }) => getNamedType(typeFromAST(schema, type)))))
    return false

  const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION)
  const rootType = schema.getRootType(operation.operation)
  return new SelectionCheck(fragments).isSafe(operation.selectionSet.selections, '', rootType)
}

/** The compiler unrolls input types, without end if they refer to themselves. */
function isSmallInput(types: (GraphQLNamedType | undefined)[]): boolean {
  for (const type of types) {
    if (types.length > MAX_INPUT_FIELDS) return false
    if (!isInputObjectType(type)) continue
    types.push(...Object.values(type.getFields()).map((field) => getNamedType(field.type)))
  }
  return true
}

type FieldsByKey = Map<string, [FieldNode, ...FieldNode[]]>

class SelectionCheck {
  readonly #fragments: Map<string, FragmentDefinitionNode>
  readonly #paths = new Set<string>()
  #budget = MAX_COMPILED_FIELDS

  constructor(fragments: FragmentDefinitionNode[]) {
    this.#fragments = new Map(fragments.map((fragment) => [fragment.name.value, fragment]))
  }

  /** `rootType` is given for the operation's own selections. */
  isSafe(
    selections: readonly SelectionNode[],
    parentPath: string,
    rootType?: GraphQLObjectType | null,
  ): boolean {
    const fields: FieldsByKey = new Map()
    if (!this.#collect(selections, fields)) return false

    for (const [key, nodes] of fields) {
      // The compiler names functions by their path, so `a_b` can be taken for `b { a }`.
      const path = `${key}_${parentPath}`.replace(/idx\d+_/g, '')
      if (this.#paths.has(path) || key === '__proto__') return false
      this.#paths.add(path)
      // It mixes up the @skip and @include directives of fields that share a response key.
      if (nodes.length > 1 && nodes.some(isConditional)) return false
      if (nodes[0].arguments?.some(({ value }) => hasNestedVariable(value))) return false
      // A root field without a resolver is a function on the root value, which it would not call.
      const rootField = rootType?.getFields()[nodes[0].name.value]
      if (rootField && !rootField.resolve) return false
      const children = nodes.flatMap((node) => node.selectionSet?.selections ?? [])
      if (!this.isSafe(children, path)) return false
    }
    return true
  }

  #collect(selections: readonly SelectionNode[], fields: FieldsByKey): boolean {
    return selections.every((selection) => {
      if (--this.#budget < 0) return false
      if (selection.kind === Kind.FIELD) {
        const key = (selection.alias ?? selection.name).value
        const known = fields.get(key)
        fields.set(key, known ? [...known, selection] : [selection])
        return true
      }
      // The compiler applies one spread's @skip or @include wherever the fragment's fields are used.
      if (isConditional(selection)) return false
      const fragment =
        selection.kind === Kind.FRAGMENT_SPREAD
          ? this.#fragments.get(selection.name.value)
          : selection
      return this.#collect(fragment?.selectionSet.selections ?? [], fields)
    })
  }
}

function isConditional({ directives }: SelectionNode): boolean {
  return directives?.some(({ name }) => name.value === 'skip' || name.value === 'include') ?? false
}

/** Inside a list, the compiler drops a variable's value. */
function hasNestedVariable(value: ValueNode, isInList = false): boolean {
  if (value.kind === Kind.LIST) return value.values.some((item) => hasNestedVariable(item, true))
  if (value.kind === Kind.OBJECT)
    return value.fields.some((field) => hasNestedVariable(field.value, isInList))
  return isInList && value.kind === Kind.VARIABLE
}
