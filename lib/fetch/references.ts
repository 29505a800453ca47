import type { Row } from '../api/values.js'
import { propertiesOf } from '../model/build-relation.js'
import type { Entity, RelatedCollection, Relation, TableEntity } from '../model/model.js'
import { plainSelection, type Plan } from '../plan/plan.js'
import type { Scope } from '../state/scope.js'
import { remember } from '../util/collections.js'
import { referenceDecoder } from '../values/decode.js'
import { fetchRelated } from './fetch.js'

const lookupPlans = new WeakMap<Relation, Plan<RelatedCollection>>()

/** Each row's reference for a relation. Where a row has only its key, or its translation's is needed, that is read from the table. */
export async function fetchReferences(
  entity: Entity,
  relation: Relation,
  rows: readonly Row[],
  scope: Scope,
): Promise<unknown[]> {
  const references = rows.map((row) => firstOf(row, relation.reference.properties))
  const [key, ...otherKeys] = entity.table?.key ?? []
  const isTranslated =
    relation.reference.isOfTranslation &&
    scope.language &&
    scope.runtime.behaviors.of(entity.table!).some(({ inLanguage }) => inLanguage)
  if (isTranslated) {
    const translations = await lookUp(entity as TableEntity, relation, references, scope)
    return references.map((reference, i) => translations[i] ?? reference)
  }

  const canLookUp = key && otherKeys.length === 0 && key !== relation.reference.column
  if (!canLookUp || !references.includes(undefined)) return references

  const keyProperties = propertiesOf(entity, key)
  const keys = rows.map((row, i) =>
    references[i] === undefined ? firstOf(row, keyProperties) : null,
  )
  const stored = await lookUp(entity as TableEntity, relation, keys, scope)
  return references.map((reference, i) => reference ?? stored[i])
}

async function lookUp(
  entity: TableEntity,
  relation: Relation,
  keys: readonly unknown[],
  scope: Scope,
): Promise<unknown[]> {
  const plan = remember(lookupPlans, relation, () => lookupPlan(entity, relation))
  const rows = (await fetchRelated(plan, {}, keys, scope)) as (Row | null)[]
  return rows.map((row) => row?.reference)
}

function firstOf(row: Row, properties: readonly string[]): unknown {
  for (const name of properties) if (row[name] !== undefined) return row[name]
  return undefined
}

/** A relation from a row's key to that same row, which selects the reference alone. */
function lookupPlan(entity: TableEntity, { reference }: Relation): Plan<RelatedCollection> {
  const [key, column] = [entity.table.key[0]!, reference.column!]
  const storage = {
    kind: 'direct',
    targetColumn: key,
    isUnique: true,
    match: [],
    zeroIsKey: true,
  } as const
  const field = {
    name: 'reference',
    column,
    as: 'stored',
    isScalar: false,
    isOfTranslation: reference.isOfTranslation,
    decode: referenceDecoder(column),
  } as const
  return {
    collection: {
      shape: 'record',
      entity,
      relation: { target: entity, reference, storage, order: [] },
      filters: new Map(),
      takesOrderBy: false,
    },
    selection: plainSelection(entity, [field]),
    parts: new Set(),
    copies: 0,
  }
}
