import {
  getNamedType,
  isInputObjectType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputObjectType,
} from 'graphql'
import { OPERATORS } from '../../model/build-filters.js'
import type { TableEntity } from '../../model/model.js'
import { groupBy, remember } from '../../util/collections.js'
import type { Site } from './site.js'

type Input = GraphQLArgument | GraphQLInputField

/** An argument, or a field of an input type, that speaks of an entity's column or relation. */
export interface InputUse {
  readonly entity: TableEntity
  readonly input: Input
  /** Undefined for an argument. */
  readonly parent: GraphQLInputObjectType | undefined
  /** Such as `PostWhere.title` or `post(id:)`. */
  readonly path: string
  /** False in a mutation. */
  readonly isFilter: boolean
}

/** These stay with the same rows. */
const NESTING = ['where', 'and', 'or', 'not']

/** Finds the inputs by the schema, since the model drops those that no longer fit their column. */
export class InputUses {
  readonly #site: Site
  #index: { byEntity: Map<TableEntity, InputUse[]>; byInput: Map<Input, InputUse[]> } | undefined

  constructor(site: Site) {
    this.#site = site
  }

  of(entity: TableEntity): readonly InputUse[] {
    return this.#indexed().byEntity.get(entity) ?? []
  }

  /** Whether it also serves another table, which a change could break it for. */
  isShared({ entity, input }: InputUse): boolean {
    const uses = this.#indexed().byInput.get(input)!
    return uses.some((use) => use.entity.table !== entity.table)
  }

  #indexed(): { byEntity: Map<TableEntity, InputUse[]>; byInput: Map<Input, InputUse[]> } {
    if (this.#index) return this.#index
    const uses = usesIn(this.#site)
    const byEntity = groupBy(uses, ({ entity }) => entity)
    return (this.#index = { byEntity, byInput: groupBy(uses, ({ input }) => input) })
  }
}

/** The input type of a `where`, a related row or a record. Undefined for a value, or for operators such as `eq`. */
export function nestedTypeOf({ type }: Input): GraphQLInputObjectType | undefined {
  const named = getNamedType(type)
  const isNested =
    isInputObjectType(named) &&
    Object.keys(named.getFields()).some((key) => !OPERATORS.includes(key))
  return isNested ? named : undefined
}

function usesIn({ model, collections }: Site): InputUse[] {
  const argumentsOf = (
    entity: TableEntity,
    name: string,
    args: readonly Input[],
    isFilter: boolean,
  ): InputUse[] =>
    args.map((input) => ({
      entity,
      input,
      parent: undefined,
      path: `${name}(${input.name}:)`,
      isFilter,
    }))
  const mutations = model.schema.getMutationType()?.getFields() ?? {}
  const uses = [
    ...[...collections.values()].flat().flatMap(({ entity, definition: { name, args }, filters }) =>
      argumentsOf(
        entity,
        name,
        args.filter((arg) => filters.has(arg.name)),
        true,
      ),
    ),
    ...[...model.mutations].flatMap(([name, { entity }]) =>
      argumentsOf(entity, name, mutations[name]?.args ?? [], false),
    ),
  ]

  const visited = new Map<TableEntity, Set<GraphQLInputObjectType>>()
  // The loop also reaches what it appends.
  for (const { entity: owner, input, parent: outer, isFilter } of uses) {
    const parent = nestedTypeOf(input)
    const isOwn = NESTING.includes(input.name) || (!isFilter && !outer)
    const entity = owner.relations.get(input.name)?.target ?? (isOwn ? owner : undefined)
    if (!parent || !entity) continue
    const seen = remember(visited, entity, () => new Set<GraphQLInputObjectType>())
    if (seen.has(parent)) continue
    seen.add(parent)
    for (const field of Object.values(parent.getFields()))
      uses.push({ entity, input: field, parent, path: `${parent.name}.${field.name}`, isFilter })
  }
  return uses
}
