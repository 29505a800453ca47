import type { GraphQLObjectType, GraphQLResolveInfo } from 'graphql'
import type { Row } from '../lib/api/values.js'
import type {
  ColumnField,
  Entity,
  RelatedCollection,
  RelationField,
  TableEntity,
} from '../lib/model/model.js'
import { relationByKey } from '../lib/model/references.js'
import { allReadable } from '../lib/plan/kept-plans.js'
import { plainSelection, type Plan } from '../lib/plan/plan.js'
import { BY_OWN_KEY } from '../lib/plan/read-policy.js'
import type { Scope } from '../lib/runtime/scope.js'
import { remember } from '../lib/util/collections.js'
import { isPlainObject } from '../lib/util/type-guards.js'
import { canFollow, keyPropertiesOf, loadRelation } from './relation-loader.js'
import { isNestedValue } from './relation.js'

type RelatedPlan = Plan<RelatedCollection>

/** Makes the row that the resolver of a computed field gets: all that it `needs`, and nothing else. */
export class Needs {
  readonly #label: string
  readonly #typeName: string
  readonly #names: readonly string[]
  /** Throws at the type's other fields. A row has those only if the query happens to select them too. */
  readonly #prototype: object = {}
  /** By the entity or relation that they read, which a migration replaces. */
  readonly #plans = new WeakMap<Entity | RelationField, RelatedPlan>()

  constructor(type: GraphQLObjectType, fieldName: string, names: readonly string[]) {
    this.#label = `${type.name}.${fieldName}`
    this.#typeName = type.name
    this.#names = names
    for (const name of Object.keys(type.getFields())) {
      // Promises and `JSON.stringify` ask any object for the last two.
      if (names.includes(name) || name === 'then' || name === 'toJSON') continue
      const get = (): never => {
        throw new Error(`${this.#label} reads "${name}", which is not among its needs`)
      }
      Object.defineProperty(this.#prototype, name, { get })
    }
  }

  /** A promise only if something has to be fetched, which is then done for all rows of the response at once. */
  of(source: Row, scope: Scope, info: GraphQLResolveInfo): Row | Promise<Row> {
    const entity = scope.runtime.model.entities.get(this.#typeName)
    const row = Object.create(this.#prototype) as Row
    let loading: Promise<unknown>[] | undefined
    let stored: Promise<Row> | undefined

    for (const name of this.#names) {
      const lost = entity?.lost.get(name)
      if (lost) throw lost
      const value = source[name]
      if (value instanceof Error) throw value
      const relation = entity?.collections.get(name)
      let loaded: Promise<unknown> | undefined
      if (relation && (relation.shape === 'connection' || !isNestedValue(value))) {
        loaded = this.#related(entity!, relation, source, scope, info)
      } else if (value === undefined && entity?.fields.has(name)) {
        stored ??= this.#stored(entity as TableEntity, name, source, scope, info)
        loaded = stored.then((found) => found[name])
      }
      if (loaded) (loading ??= []).push(loaded.then((result) => (row[name] = result)))
      else row[name] = value
    }
    return loading ? Promise.all(loading).then(() => row) : row
  }

  async #related(
    entity: Entity,
    field: RelationField,
    source: Row,
    scope: Scope,
    info: GraphQLResolveInfo,
  ): Promise<unknown> {
    // A role without the right would find no rows, and the computed value would be wrong.
    scope.caller.visitor?.require(field.entity, 'read')
    if (!canFollow(entity, field.relation, source)) throw this.#lack(field.definition.name)
    const plan = remember(this.#plans, field, () =>
      planOf(
        { ...field, shape: field.shape === 'record' ? 'record' : 'list' },
        allReadable(field.entity, []),
      ),
    )
    return loadRelation({ entity, plan, args: {}, scope, info }, source)
  }

  /** For a row from the host's resolver that lacks a column: reads the needed ones by its key. */
  async #stored(
    entity: TableEntity,
    lacking: string,
    source: Row,
    scope: Scope,
    info: GraphQLResolveInfo,
  ): Promise<Row> {
    const plan = remember(this.#plans, entity, () =>
      planByKey(
        entity,
        // An `afterFind` hook expects whole rows.
        scope.runtime.hasAfterFind(entity.table)
          ? allReadable(entity, [])
          : this.#names.flatMap((name) => entity.fields.get(name) ?? []),
      ),
    )
    const found =
      entity.table.key.length > 0 &&
      (await loadRelation({ entity, plan, args: {}, scope, info }, source))
    if (found) return found as Row
    throw this.#lack(lacking)
  }

  #lack(name: string): Error {
    return new Error(
      `${this.#label} needs "${name}", but the resolver's row has neither that nor the key of a visible row`,
    )
  }
}

const wholeRowPlans = new WeakMap<Entity, RelatedPlan>()

/**
 * The row for a computed field without `needs`. If the host's resolver has left out columns, they are read by its
 * key. A row without the key of a visible row may be made up, and stays as it is.
 */
export function withAllColumns(
  source: Row,
  scope: Scope,
  info: GraphQLResolveInfo,
): Row | Promise<Row> {
  const given = scope.runtime.model.entities.get(info.parentType.name)
  // A copy of a class's instance would lose its methods.
  if (!given?.table?.key.length || !isPlainObject(source)) return source
  const entity = given as TableEntity
  const plan = remember(wholeRowPlans, entity, () => planByKey(entity, allReadable(entity, [])))
  const isLacking = ({ name }: ColumnField): boolean => !(name in source)
  if (
    !plan.selection.fields.some(isLacking) ||
    !canFollow(entity, plan.collection.relation, source)
  )
    return source
  return loadRelation({ entity, plan, args: {}, scope, info }, source).then((found) => {
    if (!found) return source
    // A copy, so that what other fields give does not depend on whether this one is selected.
    const row = { ...source }
    for (const { name } of plan.selection.fields.filter(isLacking)) row[name] = (found as Row)[name]
    return row
  })
}

function planByKey(entity: TableEntity, fields: readonly ColumnField[]): RelatedPlan {
  const relation = relationByKey(entity, {
    columns: entity.table.key,
    properties: keyPropertiesOf(entity),
  })
  return planOf(
    { shape: 'record', entity, relation, filters: new Map(), takesOrderBy: false },
    fields,
  )
}

function planOf(collection: RelatedCollection, fields: readonly ColumnField[]): RelatedPlan {
  const { entity } = collection
  const served = fields.filter(({ name }) => !entity.lost.has(name))
  // With their keys and references, since the resolver may return these rows.
  const selection = { ...plainSelection(entity, served), isExposed: true }
  return { collection, selection, parts: new Set(), copies: 0, policy: BY_OWN_KEY }
}
