import {
  defaultFieldResolver,
  getNullableType,
  isListType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql'
import type { Row } from '../lib/api/values.js'
import { planForGuards } from '../lib/fetch/ask-guards.js'
import { fetchRelated } from '../lib/fetch/fetch.js'
import { limitError } from '../lib/limits/limit-error.js'
import type { RelationField, TableEntity } from '../lib/model/model.js'
import { keyInGlobalId } from '../lib/model/nodes.js'
import { joinParts, partsOf, propertiesOf } from '../lib/model/references.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import { GLOBAL_ID } from '../lib/plan/plan.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import type { Scope } from '../lib/runtime/scope.js'
import { toArray } from '../lib/util/collections.js'
import { encodeStored } from '../lib/values/encode.js'
import { encodeGlobalId, prefixOf } from '../lib/values/global-id.js'
import type { FieldResolver } from './root.js'

/** `node(id:)` and `nodes(ids:)`, with a statement for each type. An id that names no visible row gives null. */
export async function fetchNodes(
  collections: ReadonlyMap<string, RelationField>,
  args: Arguments,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const isList = isListType(getNullableType(info.returnType))
  const ids = isList ? toArray(args.ids ?? undefined) : [args.id]
  if (ids.length > scope.runtime.limits.maxListLength)
    throw limitError(scope.runtime.limits, 'maxListLength')
  await scope.deadline.race(Promise.resolve(scope.caller.identify()))
  const rows: unknown[] = ids.map(() => null)

  async function fetchType(collection: RelationField): Promise<void> {
    const { entity } = collection
    // Finding a row by its id reveals the id, so the role must be allowed to read that field.
    if (scope.caller.visitor?.fields.isGranted(entity.type.name, 'id') === false) return
    const named = ids.flatMap((id, place) => {
      const key = keyInGlobalId([entity], id)
      return key ? { place, reference: joinParts(key) } : []
    })
    const wanted = scope.fieldGuards
      ? await scope.deadline.race(withAllowedIds(collection, named, scope))
      : named
    if (wanted.length === 0) return
    const plan = scope.runtime.plans.get(collection, info)
    const references = wanted.map(({ reference }) => reference)
    const found = await fetchRelated(plan, {}, references, scope)
    for (const row of found) scope.budget.addResult(plan, row)
    wanted.forEach(({ place }, index) => (rows[place] = found[index]))
  }

  const prefixes = new Set(ids.map(prefixOf))
  for (const prefix of prefixes) {
    const lost = scope.runtime.losses.fields.get(`${prefix.split('@')[0]}.id`)
    if (lost) throw lost
  }
  await Promise.all([...prefixes].flatMap((prefix) => collections.get(prefix) ?? []).map(fetchType))
  return isList ? rows : rows[0]
}

/** Those of the sought rows whose `id` no other plugin's guard refuses. */
async function withAllowedIds<Sought extends { readonly reference: unknown }>(
  collection: RelationField,
  sought: Sought[],
  scope: Scope,
): Promise<Sought[]> {
  const verdictOn = scope.fieldGuards!.verdictOn.bind(scope.fieldGuards, collection.entity, 'id')
  const verdict = await verdictOn()
  if (verdict !== 'dependsOnRow') return verdict === 'allowed' ? sought : []
  const references = sought.map(({ reference }) => reference)
  const rows = await fetchRelated(planForGuards(collection), {}, references, scope)
  const verdicts = await Promise.all(rows.map(async (row) => row && verdictOn(row as Row)))
  return sought.filter((_, index) => verdicts[index] === 'allowed')
}

/** Resolves `id` to the global id. Rows that we fetched carry it. For others it is built from the key. */
export function idResolver({ follower }: Runtime, type: GraphQLObjectType): FieldResolver {
  return (source, args, context, info) => {
    const row = source as Row
    const runtime = follower.latest
    const entity = runtime.model.entities.get(type.name) as TableEntity | undefined
    // Unless we serve `node(id:)` ourselves, an id that the host's code has set is left as it is.
    const isGiven = row.id !== undefined && !runtime.servesNodes
    if (isGiven || !entity || !runtime.hasGlobalIds(entity))
      return defaultFieldResolver(row, args, context, info)
    if (entity.lost.has('id')) return entity.lost.get('id')
    if (row[GLOBAL_ID] !== undefined) return row[GLOBAL_ID]
    if (keyInGlobalId([entity], row.id)) return row.id
    const { key } = entity.table
    const given = partsOf(
      row,
      key.map((column) => propertiesOf(entity, column)),
    )
    const parts = key.map((column, place) => {
      const part = encodeStored(column, given[place]) ?? given[place]
      // Fetched rows have a bigint as text, whatever its size, and the same row must get the same id.
      return column.kind === 'bigint' && typeof part === 'number' ? String(part) : part
    })
    return encodeGlobalId(entity.node!.prefix, parts)
  }
}
