import {
  GraphQLError,
  OperationTypeNode,
  coerceInputValue,
  getNullableType,
  isInputObjectType,
  isInputType,
  isListType,
  typeFromAST,
  type GraphQLInputType,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type VariableDefinitionNode,
} from 'graphql'
import type { Limits } from '../api/limits.js'
import { own } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import { limitError } from './limit-error.js'
import { RoughSize } from './response-size.js'
import { excerpt } from './short-errors.js'

export type Variables = Readonly<Record<string, unknown>>

/** Up to this size as JSON, variables are harmless whatever graphql-js does with them. */
const SMALL_VARIABLES = 1000

/** As in graphql-js. */
const MAX_VARIABLE_ERRORS = 50

/** A record may come with further objects, such as `_joinData` and `{ _ids }`. */
const OBJECTS_PER_RECORD = 5

export function areLarge(variables: Variables): boolean {
  return new RoughSize(SMALL_VARIABLES).add(variables).textBytes > SMALL_VARIABLES
}

/**
 * What is wrong with large variables. This must be known before graphql-js sees them: it copies them whole before
 * any limit applies, and prints the whole object around a bad field into each of its errors.
 */
export function errorsInVariables(
  schema: GraphQLSchema,
  { operation, variableDefinitions = [] }: OperationDefinitionNode,
  variables: Variables,
  limits: Limits,
  { isMapped }: { isMapped: boolean },
): GraphQLError[] {
  const count = new InputCount(limits, operation === OperationTypeNode.MUTATION, isMapped)
  const errors: GraphQLError[] = []
  const seen = new Set<string>()
  try {
    for (const node of variableDefinitions) {
      const name = node.variable.name.value
      const [type, value] = [typeFromAST(schema, node.type), own(variables, name)]
      // Validation and graphql-js report these cases, and have no value to quote.
      if (seen.has(name) || !isInputType(type) || value === undefined || value === null) continue
      seen.add(name)
      count.add(value, type)
      coerceInputValue(value, type, (path, invalid, cause) => {
        if (errors.length === MAX_VARIABLE_ERRORS)
          throw new GraphQLError(`The variables have more than ${MAX_VARIABLE_ERRORS} errors`)
        errors.push(variableError(node, path, invalid, cause))
      })
    }
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error
    errors.push(error)
  }
  return errors
}

/** Worded like that of graphql-js. */
export function variableError(
  node: VariableDefinitionNode,
  path: readonly (string | number)[],
  invalid: unknown,
  { message, extensions }: GraphQLError,
): GraphQLError {
  const name = excerpt(node.variable.name.value)
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`))
  const place = path.length > 0 ? ` at "${name}${steps.join('')}"` : ''
  return new GraphQLError(
    `Variable "$${name}" got invalid value ${glimpseOf(invalid)}${place}; ${excerpt(message, 400)}`,
    { nodes: node, extensions },
  )
}

function glimpseOf(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(excerpt(value, 100))
  if (Array.isArray(value)) return '[…]'
  return isObject(value) ? '{ … }' : String(value)
}

/** Counts what is costly to copy and to take apart. A scalar such as JSON is neither, whatever it holds. */
class InputCount {
  readonly #limits: Limits
  readonly #isMutation: boolean
  readonly #isMapped: boolean
  #objects = 0

  /** Where all root fields are the host's own, only empty objects count. The size of the body bounds the others. */
  constructor(limits: Limits, isMutation: boolean, isMapped: boolean) {
    this.#isMapped = isMapped
    this.#limits = limits
    this.#isMutation = isMutation
  }

  add(value: unknown, given: GraphQLInputType): void {
    if (typeof value !== 'object' || value === null) return
    const type = getNullableType(given)
    if (isListType(type)) {
      if (!Array.isArray(value)) return this.add(value, type.ofType)
      for (const item of value) this.add(item, type.ofType)
      // Each entry may be a key, of which the mutation would make a record before it counts it.
      if (this.#isMutation && this.#isMapped && value.length > this.#limits.maxListLength)
        throw limitError(this.#limits, 'maxListLength')
    } else if (isInputObjectType(type) && isObject(value)) {
      if (this.#isMapped) this.#addObjects(1 + (Array.isArray(value._ids) ? value._ids.length : 0))
      else if (Object.keys(value).length === 0) this.#addObjects(1)
      const fields = type.getFields()
      for (const name in value) if (fields[name]) this.add(value[name], fields[name].type)
    }
  }

  /** The limits themselves are applied later, field by field. This only stops what is far beyond them. */
  #addObjects(count: number): void {
    const { maxRecords, maxFilters, maxAliases } = this.#limits
    const most = Math.max(OBJECTS_PER_RECORD * maxRecords, maxFilters * maxAliases)
    if ((this.#objects += count) > most)
      throw limitError(this.#limits, this.#isMutation ? 'maxRecords' : 'maxFilters')
  }
}
