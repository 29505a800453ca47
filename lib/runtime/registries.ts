import type { Behavior } from '../api/behavior.js'
import type { Comparator, Resolver, Transformer } from '../api/context.js'
import type { Provided, Setup } from '../api/extension.js'
import type { Extensions } from '../config/extensions.js'
import { NamedFunctions } from './named-functions.js'

export interface Registries {
  readonly resolvers: NamedFunctions<Resolver>
  readonly transformers: NamedFunctions<Transformer>
  readonly comparators: NamedFunctions<Comparator>
  readonly behaviors: NamedFunctions<Behavior>
}

export function createRegistries(extensions: Extensions, setup: Setup): Registries {
  const provided = extensions.all.map((extension) => extension.provide?.(setup))
  const builtIn = <Kind extends keyof Provided>(kind: Kind): Provided[Kind] =>
    Object.assign({}, ...provided.map((entries) => entries?.[kind])) as Provided[Kind]
  const warn = (message: string): void => setup.warnings.warn(message)
  return {
    resolvers: new NamedFunctions('resolver', warn),
    transformers: new NamedFunctions('transformer', warn, builtIn('transformers')),
    comparators: new NamedFunctions('comparator', warn, builtIn('comparators')),
    behaviors: new NamedFunctions('behavior', warn, builtIn('behaviors')),
  }
}
