import {
  Kind,
  OverlappingFieldsCanBeMergedRule,
  getNamedType,
  getNullableType,
  getOperationAST,
  isInputObjectType,
  isListType,
  isNonNullType,
  parse,
  validate,
  valueFromAST,
  type ASTVisitor,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLInputType,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type ValidationContext,
  type ValueNode,
} from 'graphql'
import type { Row } from '../../../lib/api/values.js'
import { errorWeightOf } from '../../../lib/limits/short-errors.js'
import type { AskedField } from '../../../lib/plan/plan-cache.js'
import { shareSlot } from '../../../lib/plan/slots.js'
import { literalOf, variableFor, type Parts } from './shape.js'

/**
 * The parsed shape of a valid text. Any other text of that shape is valid too if its literals fit their types, and
 * can be fetched by the template's plans.
 */
export class Template {
  readonly schema: GraphQLSchema
  readonly operation: OperationDefinitionNode
  readonly fragments = Object.create(null) as Record<string, FragmentDefinitionNode>
  /** As in `Parts`, so that a text's field has its twin at the same index. */
  readonly fields: FieldNode[] = []
  /** The client's variables that stand where a null is an error. */
  readonly required = new Set<string>()
  /** By the literal's number. */
  readonly #types: GraphQLInputType[] = []
  #isUsable = true

  constructor(schema: GraphQLSchema, shape: string) {
    const document = parse(shape)
    this.schema = schema
    this.operation = getOperationAST(document)!
    // The valid text may have merged two fields with `{ a: 1, b: 2 }` and `{ b: 2, a: 1 }`. Here they are two variables,
    // which in another text may differ.
    const rules = [OverlappingFieldsCanBeMergedRule, this.#read.bind(this)]
    if (validate(schema, document, rules).length > 0) this.#isUsable = false
  }

  /** Undefined unless the text is surely valid. */
  fill(parts: Parts): FilledTemplate | undefined {
    if (!this.#isUsable) return undefined
    const values = parts.literals.map((node, index) => coerce(node, this.#types[index]!))
    return values.includes(undefined) ? undefined : new FilledTemplate(this, parts, values)
  }

  #read(context: ValidationContext): ASTVisitor {
    const noteType = (literal: number, type: GraphQLInputType | null | undefined): void => {
      if (!type || String((this.#types[literal] ??= type)) !== String(type)) this.#isUsable = false
    }
    // A custom scalar parses a list or an object as a whole, and would see our variables in it.
    const insist = (isTakenApart: boolean): void => void (this.#isUsable &&= isTakenApart)
    return {
      Field: (node) => void this.fields.push(node),
      FragmentDefinition: (node) => void (this.fragments[node.name.value] = node),
      ListValue: () => insist(isListType(getNullableType(context.getParentInputType()))),
      ObjectValue: () => insist(isInputObjectType(getNamedType(context.getInputType()))),
      VariableDefinition({ defaultValue }) {
        if (defaultValue?.kind === Kind.INT)
          noteType(Number(defaultValue.value), context.getInputType())
      },
      Variable: ({ name }, key) => {
        const [literal, type] = [literalOf(name.value), context.getInputType()]
        if (literal !== undefined) noteType(literal, type)
        else if (key !== 'variable' && isNonNullType(type)) this.required.add(name.value)
      },
    }
  }
}

/** A template with the values of one text's literals. */
export class FilledTemplate {
  readonly #template: Template
  readonly #parts: Parts
  readonly #values: readonly unknown[]

  constructor(template: Template, parts: Parts, values: readonly unknown[]) {
    this.#template = template
    this.#parts = parts
    this.#values = values
  }

  get operation(): OperationDefinitionNode {
    return this.#template.operation
  }

  get innerAliases(): string {
    return this.#parts.innerAliases
  }

  /**
   * Readies the text for the template's plans: they find the literals among `variableValues`, and put each relation
   * where the text's own field looks for it. False if the text needs plans of its own.
   */
  adoptPlans(schema: GraphQLSchema, variableValues: Row): boolean {
    const [template, parts] = [this.#template, this.#parts]
    // A hook may have chosen another for this request.
    if (schema !== template.schema) return false
    // The error for such a null would quote the template.
    for (const name of template.required) if ((variableValues[name] ?? null) === null) return false
    // A plan knows what an error costs, which is more in a long text.
    if (errorWeightOf(parts.fields.at(-1)!) !== errorWeightOf(template.fields.at(-1)!)) return false

    // Not enumerable, so that the host's resolvers see only the client's variables in `info`.
    this.#values.forEach((value, literal) =>
      Object.defineProperty(variableValues, variableFor(literal), { value }),
    )
    parts.fields.forEach((node, index) => shareSlot(node, template.fields[index]!))
    return true
  }

  /** The template's field that stands for one of the text. */
  twinOf(asked: AskedField): AskedField {
    const { operation, fragments, fields } = this.#template
    const fieldNodes = asked.fieldNodes.map((node) => fields[this.#parts.fields.indexOf(node)]!)
    return { ...asked, operation, fragments, fieldNodes }
  }
}

/** Undefined if validation might refuse the literal, or if it would not mean the same as a variable. */
function coerce(node: ValueNode, type: GraphQLInputType): unknown {
  const value = hasUnknownField(node, type) ? undefined : valueFromAST(node, type)
  return value === null && node.kind !== Kind.NULL ? undefined : value
}

/** `valueFromAST` would pass over it. */
function hasUnknownField(node: ValueNode, type: GraphQLInputType): boolean {
  if (node.kind === Kind.LIST) return node.values.some((item) => hasUnknownField(item, type))
  const named = getNamedType(type)
  if (node.kind !== Kind.OBJECT || !isInputObjectType(named)) return false
  return node.fields.some(({ name, value }) => {
    const field = named.getFields()[name.value]
    return !field || hasUnknownField(value, field.type)
  })
}
