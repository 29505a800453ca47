import { Kind, visit, type GraphQLResolveInfo, type OperationDefinitionNode } from 'graphql'
import { LRUCache } from 'lru-cache'
import type { CollectionField } from '../model/model.js'
import { remember } from '../util/collections.js'
import { PlanBuilder } from './build-plan.js'
import { idOf } from './identity.js'
import type { HostCode, Plan } from './plan.js'

/** Rough sizes in bytes. A plan keeps its parsed query alive, so that counts too. */
const CACHE_SIZE = 32 * 1024 * 1024
const SIZE_PER_FIELD = 600
const SIZE_PER_CHARACTER = 60

/** A field of a query, as a resolver is told of it. */
export type AskedField = Pick<
  GraphQLResolveInfo,
  | 'schema'
  | 'operation'
  | 'fragments'
  | 'variableValues'
  | 'parentType'
  | 'fieldName'
  | 'fieldNodes'
  | 'returnType'
>

const heldApart = new WeakMap<OperationDefinitionNode, Map<string, Plan>>()

/** For an operation that runs once, whose plans would only evict others. Call the result to drop them. */
export function holdPlansApart(operation: OperationDefinitionNode | null | undefined): () => void {
  if (operation) heldApart.set(operation, new Map())
  return () => operation && heldApart.delete(operation)
}

export class PlanCache {
  readonly #plans = new LRUCache<string, Plan>({ max: 1000, maxSize: CACHE_SIZE })
  readonly #switches = new WeakMap<OperationDefinitionNode, string[]>()
  readonly #host: HostCode

  constructor(host: HostCode) {
    this.#host = host
  }

  /** The plan for the field that is being resolved. */
  get<Source extends CollectionField>(collection: Source, info: AskedField): Plan<Source> {
    let key = `${idOf(collection)} ${idOf(info.schema)} ${idOf(info.operation)}`
    for (const node of info.fieldNodes) key += ` ${idOf(node)}`
    for (const name of remember(this.#switches, info.operation, () => switchesOf(info))) {
      key += info.variableValues[name] ? '+' : '-'
    }

    const apart = heldApart.get(info.operation)
    const cached = (apart ?? this.#plans).get(key)
    if (cached) return cached as Plan<Source>
    const builder = new PlanBuilder(info, this.#host)
    // A mutation's result is of no use to another operation.
    const mayBeKept =
      info.parentType !== info.schema.getMutationType() &&
      this.#host.mayKeepRows(info.parentType.getFields()[info.fieldName]!)
    const plan = builder[mayBeKept ? 'planToKeep' : 'plan'](collection, [info.fieldNodes])
    const characters = info.operation.loc?.source.body.length ?? 0
    const size = (1 + builder.fieldCount) * SIZE_PER_FIELD + characters * SIZE_PER_CHARACTER
    // A plan that is too large to keep would be built again for every row of a custom resolver.
    if (apart) apart.set(key, plan)
    else this.#plans.set(key, plan, { size: Math.min(size, CACHE_SIZE / 2) })
    return plan
  }

  clear(): void {
    this.#plans.clear()
  }
}

/** The variables that `@skip` and `@include` read. */
function switchesOf({ operation, fragments }: AskedField): string[] {
  const names = new Set<string>()
  if (!operation.variableDefinitions?.length) return []
  for (const definition of [operation, ...Object.values(fragments)]) {
    visit(definition, {
      Directive({ name, arguments: [condition] = [] }) {
        const isSwitch = name.value === 'skip' || name.value === 'include'
        if (isSwitch && condition?.value.kind === Kind.VARIABLE)
          names.add(condition.value.name.value)
      },
    })
  }
  return [...names]
}
