import { validate, type DocumentNode, type GraphQLError, type GraphQLSchema } from 'graphql'
import type { MercuriusOptions } from 'mercurius'
import { queryDepthErrors } from '../../../lib/internals/mercurius.js'
import { Recurring } from '../../../lib/util/recurring.js'
import { takeApart } from './shape.js'
import { allSpecifiedRules } from './specified-rules.js'
import { Template, type FilledTemplate } from './template.js'

/** A syntax tree takes about 100 bytes for each character of a shape, which has no white space to speak of. */
const TEMPLATES = { entries: 512, characters: 160_000 }

export type ValidationOptions = Pick<MercuriusOptions, 'graphql' | 'validationRules' | 'queryDepth'>

interface Verdict {
  readonly errors: readonly GraphQLError[]
  /** Set for a valid text whose shape has come before. */
  readonly template?: FilledTemplate
}

/** Validates as Mercurius does, but spares the specification's rules for a text whose shape has passed them. */
export class Validator {
  readonly #templates = new Recurring<Template>(TEMPLATES)
  readonly #options: ValidationOptions
  #schema: GraphQLSchema | undefined

  constructor(options: ValidationOptions) {
    this.#options = options
  }

  check(schema: GraphQLSchema, document: DocumentNode): Verdict {
    if (schema !== this.#schema) this.forget()
    this.#schema = schema
    const parts = takeApart(document)
    const template = parts && this.#templates.get(parts.shape)
    const filled = template?.fill(parts!)

    const { graphql, validationRules, queryDepth } = this.#options
    // The host's rules may judge literals and aliases, so they see each text.
    const hostRules = Array.isArray(validationRules) ? validationRules : []
    const rules = filled ? hostRules : [allSpecifiedRules(parts?.shape), ...hostRules]
    let errors = rules.length > 0 ? validate(schema, document, rules, graphql?.validateOptions) : []
    if (errors.length === 0 && queryDepth)
      errors = queryDepthErrors(document.definitions, queryDepth)
    if (errors.length > 0) return { errors }

    if (template || !parts) return { errors, template: filled }
    const learned = this.#templates.offer(parts.shape, () => new Template(schema, parts.shape))
    return { errors, template: learned?.fill(parts) }
  }

  /** The template for a document as it is now, if there is one already. */
  find(document: DocumentNode): FilledTemplate | undefined {
    const parts = takeApart(document)
    return parts && this.#templates.get(parts.shape)?.fill(parts)
  }

  forget(): void {
    this.#templates.clear()
  }
}
