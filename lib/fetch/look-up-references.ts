import type { Row } from '../api/values.js'
import type {
  ColumnField,
  Entity,
  RelatedCollection,
  Relation,
  TableEntity,
} from '../model/model.js'
import { joinParts, partsOf, propertiesOf, relationByKey } from '../model/references.js'
import { plainSelection, type Plan } from '../plan/plan.js'
import { BY_OWN_KEY } from '../plan/read-policy.js'
import type { Scope } from '../runtime/scope.js'
import { remember } from '../util/collections.js'
import { referenceDecoder } from '../values/decode.js'
import { fetchRelated } from './fetch.js'

const lookupPlans = new WeakMap<Relation, Plan<RelatedCollection>>()

/** The values of a reference's or a key's columns. */
type Parts = readonly unknown[]

/**
 * Each row's reference (its foreign key value) for a relation. It is looked up in the table if a resolver
 * returned the row with its own key but without the reference, or if the relation starts from a translation.
 */
export async function fetchReferences(
  entity: Entity,
  relation: Relation,
  rows: readonly Row[],
  scope: Scope,
): Promise<unknown[]> {
  const { properties, columns, isOfTranslation } = relation.reference
  const references = rows.map((row) => partsOf(row, properties))
  const isTranslated =
    isOfTranslation &&
    scope.language &&
    scope.runtime.behaviors.of(entity.table!).some(({ inLanguage }) => inLanguage)
  if (isTranslated) {
    const translations = await lookUp(entity as TableEntity, relation, references, scope)
    return references.map((reference, i) => joinParts(translations[i] ?? reference))
  }

  const key = entity.table?.key ?? []
  const isLacking = (reference: Parts): boolean => reference.includes(undefined)
  const canLookUp =
    key.length > 0 &&
    !(properties.length === key.length && key.every((column) => columns.includes(column)))
  if (!canLookUp || !references.some(isLacking)) return references.map(joinParts)
  const keyProperties = key.map((column) => propertiesOf(entity, column))
  const keys = rows.map((row, i) => partsOf(isLacking(references[i]!) ? row : {}, keyProperties))
  const stored = await lookUp(entity as TableEntity, relation, keys, scope)
  return references.map((reference, i) => joinParts(stored[i] ?? reference))
}

async function lookUp(
  entity: TableEntity,
  relation: Relation,
  keys: readonly Parts[],
  scope: Scope,
): Promise<(Parts | undefined)[]> {
  const plan = remember(lookupPlans, relation, () => lookupPlan(entity, relation))
  const rows = (await fetchRelated(plan, {}, keys.map(joinParts), scope)) as (Row | null)[]
  return rows.map((row) => (row ? plan.selection.fields.map(({ name }) => row[name]) : undefined))
}

/** A relation from a row's key to that same row, which selects the reference alone. */
function lookupPlan(entity: TableEntity, { reference }: Relation): Plan<RelatedCollection> {
  const fields = reference.columns.map((column, place): ColumnField => ({
    name: `reference${place}`,
    column,
    as: 'stored',
    isScalar: false,
    isOfTranslation: reference.isOfTranslation,
    decode: referenceDecoder(column),
  }))
  return {
    collection: {
      shape: 'record',
      entity,
      relation: relationByKey(entity, { ...reference, typeValues: undefined }),
      filters: new Map(),
      takesOrderBy: false,
    },
    selection: plainSelection(entity, fields),
    parts: new Set(),
    copies: 0,
    // These rows hold only the reference's columns, which `afterFind` hooks must not see or change.
    policy: { ...BY_OWN_KEY, afterFind: false },
  }
}
