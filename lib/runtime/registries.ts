import type { Behavior } from '../behaviors/behavior.js'
import type { Comparator, Resolver, Transformer } from '../context.js'
import { NamedFunctions } from '../registry.js'

export interface Registries {
  readonly resolvers: NamedFunctions<Resolver>
  readonly transformers: NamedFunctions<Transformer>
  readonly comparators: NamedFunctions<Comparator>
  readonly behaviors: NamedFunctions<Behavior>
}

export interface BuiltIns {
  readonly transformers?: Record<string, Transformer>
  readonly comparators?: Record<string, Comparator>
  readonly behaviors?: Record<string, Behavior>
}

export function createRegistries(builtIns: BuiltIns, warn: (message: string) => void): Registries {
  return {
    resolvers: new NamedFunctions('resolver', warn),
    transformers: new NamedFunctions('transformer', warn, builtIns.transformers),
    comparators: new NamedFunctions('comparator', warn, builtIns.comparators),
    behaviors: new NamedFunctions('behavior', warn, builtIns.behaviors),
  }
}
