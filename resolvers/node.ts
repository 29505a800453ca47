import { defaultFieldResolver, getNullableType, isListType, type GraphQLResolveInfo } from 'graphql'
import type { Row } from '../lib/api/values.js'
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
    // To find a row by its id is to read that.
    if (scope.caller.visitor?.fields.isGranted(entity.type.name, 'id') === false) return
    const wanted = ids
      .map((id, place) => ({ place, key: keyInGlobalId([entity], id) }))
      .filter(({ key }) => key)
    if (wanted.length === 0) return
    const plan = scope.runtime.plans.get(collection, info)
    const found = await fetchRelated(
      plan,
      {},
      wanted.map(({ key }) => joinParts(key!)),
      scope,
    )
    for (const row of found) scope.budget.addResult(plan, row)
    wanted.forEach(({ place }, index) => (rows[place] = found[index]))
  }

  const prefixes = new Set(ids.map(prefixOf))
  await Promise.all([...prefixes].flatMap((prefix) => collections.get(prefix) ?? []).map(fetchType))
  return isList ? rows : rows[0]
}

/** Hands out what a plan has made. For any other row, it makes the id from the key. */
export function idResolver(runtime: Runtime, entity: TableEntity): FieldResolver {
  const { key } = entity.table
  const properties = key.map((column) => propertiesOf(entity, column))
  return (source, args, context, info) => {
    const row = source as Row
    // Where the host looks rows up, or nobody does, an id that its code has given stays.
    const isGiven = row.id !== undefined && !runtime.servesNodes
    if (isGiven || !runtime.hasGlobalIds(entity))
      return defaultFieldResolver(row, args, context, info)
    if (row[GLOBAL_ID] !== undefined) return row[GLOBAL_ID]
    if (keyInGlobalId([entity], row.id)) return row.id
    const parts = partsOf(row, properties).map(
      (part, place) => encodeStored(key[place]!, part) ?? part,
    )
    // A plan reads a bigint as text, whatever its size.
    return encodeGlobalId(
      entity.node!.prefix,
      parts.map((part, place) =>
        key[place]!.kind === 'bigint' && typeof part === 'number' ? String(part) : part,
      ),
    )
  }
}
