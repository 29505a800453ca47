import type { Behavior } from '../api/behavior.js'
import type { Warnings } from '../api/config.js'
import type { Comparator, Transformer } from '../api/context.js'
import { RegistryError } from '../api/errors.js'
import type { Provided, Setup } from '../api/extension.js'
import { ask, checkedProvided } from '../config/check-extension.js'
import type { Extensions } from '../config/extensions.js'
import { NamedFunctions } from './named-functions.js'
import { Resolvers } from './resolver-registry.js'

export interface Registries {
  readonly resolvers: Resolvers
  readonly transformers: NamedFunctions<Transformer>
  readonly comparators: NamedFunctions<Comparator>
  readonly behaviors: NamedFunctions<Behavior>
}

/** Asks each extension what it provides. A host's may replace what ships with the package, but not another host's. */
export async function providedBy(extensions: Extensions, setup: Setup): Promise<Provided[]> {
  const all: Provided[] = []
  const providers = new Map<string, string>()
  for (const extension of extensions.all) {
    const label = extensions.ofHost.get(extension)
    const provided = (await ask(label, 'provide', () => extension.provide?.(setup))) ?? {}
    all.push(label ? checkedProvided(provided, label) : provided)
    if (!label) continue
    for (const kind of ['resolver', 'transformer', 'comparator', 'behavior'] as const) {
      for (const entry of Object.keys(provided[`${kind}s`] ?? {}).map(
        (name) => `${kind} "${name}"`,
      )) {
        const other = providers.get(entry)
        if (other)
          throw new RegistryError(`The ${other} and the ${label} both provide the ${entry}`)
        providers.set(entry, label)
      }
    }
  }
  return all
}

export function createRegistries(provided: readonly Provided[], warnings: Warnings): Registries {
  const all = <Kind extends keyof Registries>(kind: Kind): Provided[Kind] =>
    Object.assign({}, ...provided.map((entries) => entries[kind])) as Provided[Kind]
  const warn = (message: string): void => warnings.warn(message)
  return {
    resolvers: new Resolvers('resolver', warn, all('resolvers')),
    transformers: new NamedFunctions('transformer', warn, all('transformers')),
    comparators: new NamedFunctions('comparator', warn, all('comparators')),
    behaviors: new NamedFunctions('behavior', warn, all('behaviors')),
  }
}
