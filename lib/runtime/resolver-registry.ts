import type { ComputedOptions, ComputedResolver } from '../api/computed.js'
import type { Resolver } from '../api/context.js'
import { RegistryError } from '../api/errors.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import { NamedFunctions } from './named-functions.js'

export interface ComputedField extends ComputedOptions {
  /** As it was registered, such as `Ticket.isOverdue`. */
  readonly name: string
  readonly compute: ComputedResolver
}

/** Holds the resolvers of root fields by their names alone, and those of computed fields as `Type.field`. */
export class Resolvers extends NamedFunctions<Resolver> {
  readonly #needs = new Map<string, ComputedOptions['needs']>()

  override register(name: string, entry: Resolver | ComputedResolver, options?: unknown): void {
    super.register(name, entry as Resolver)
    this.#needs.set(name, options === undefined ? undefined : needsIn(options, name))
  }

  get rootNames(): string[] {
    return this.names.filter((name) => !isComputed(name))
  }

  get computedFields(): ComputedField[] {
    return [...new Set(this.names.filter(isComputed))].map((name) => ({
      name,
      compute: this.get(name) as unknown as ComputedResolver,
      needs: this.#needs.get(name),
    }))
  }
}

function isComputed(name: string): boolean {
  return name.includes('.')
}

function needsIn(options: unknown, name: string): ComputedOptions['needs'] {
  const refuse = (trouble: string): never => {
    throw new RegistryError(`The resolver "${name}" ${trouble}`)
  }
  // Root resolvers have always ignored a third argument, such as the index that `forEach` passes.
  if (!isComputed(name))
    return isObject(options) && 'needs' in options
      ? refuse('is for a root field, which has no row to need anything of')
      : undefined
  if (!isObject(options)) return refuse('takes its options as an object: { needs: [...] }')
  const { needs, ...others } = options
  for (const key of Object.keys(others)) refuse(`has no option "${key}"${suggest(key, ['needs'])}`)
  if (needs === undefined) return undefined
  const isNames = Array.isArray(needs) && needs.every((need) => typeof need === 'string')
  return isNames ? [...new Set(needs)] : refuse('must have a list of field names as "needs"')
}
