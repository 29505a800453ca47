import { LRUCache } from 'lru-cache'
import type { Visitor } from '../access/visitor.js'
import { RepositoryError } from '../api/errors.js'
import { assertKnownOptions } from '../api/options.js'
import type { FindOptions } from '../api/repository.js'
import type { Row } from '../api/values.js'
import { fetchRoot } from '../fetch/fetch.js'
import { joinDataOf } from '../model/join-data.js'
import { fieldsWithKey } from '../model/key-fields.js'
import type { Collection, Shape, TableEntity } from '../model/model.js'
import { idOf } from '../plan/identity.js'
import { plainSelection, type Plan, type Selection } from '../plan/plan.js'
import { BY_OWN_KEY, type ReadPolicy } from '../plan/read-policy.js'
import { rowsOf } from '../plan/result.js'
import { noteStatement } from '../run/transaction.js'
import { groupBy, remember } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import type { RepositorySession } from './session.js'
import { checkedWhere, filtersOf } from './where.js'

const plans = new LRUCache<string, Plan>({ max: 200 })

/** A repository reads rows as they are stored, untranslated, and without the limits that apply to clients. */
const REPOSITORY_READ: ReadPolicy = {
  ...BY_OWN_KEY,
  limits: false,
  fieldGuards: false,
  language: false,
}

/** Reads records with the fields that the role may read. `isByKey` skips the check of its right to filter. */
export async function find(
  session: RepositorySession,
  entity: TableEntity,
  options: FindOptions,
  { isByKey = false } = {},
): Promise<Row[]> {
  const visitor = await session.visitor()
  const records = await findWhole(session, entity, options, { isChecked: !isByKey })
  if (visitor) dropUnreadable(visitor, entity, records, options.contain ?? [])
  return records
}

/** Like `find`, but keeps every field. `onlyReadable` omits columns that the database user may not select. */
export async function findWhole(
  session: RepositorySession,
  entity: TableEntity,
  options: FindOptions,
  { onlyReadable = false, isChecked = false },
): Promise<Row[]> {
  assertKnownOptions('find', options, ['where', 'orderBy', 'limit', 'offset', 'contain'])
  const { where = {}, orderBy, limit, offset, contain = [] } = options
  if (!Array.isArray(contain))
    throw new RepositoryError('The option "contain" must be a list of relations')
  noteStatement(session.runtime.database)
  const shape: Shape = limit === undefined ? 'list' : 'connection'
  const plan = remember<string, Plan>(
    plans,
    JSON.stringify([idOf(entity), shape, contain, session.skip, onlyReadable, isChecked]),
    (): Plan => {
      const filters = new Map([['where', { kind: 'and', filters: filtersOf(entity) } as const]])
      const collection: Collection = {
        shape,
        entity,
        relation: undefined,
        filters,
        takesOrderBy: true,
        slicedBy: ['offset'],
      }
      const policy = { ...REPOSITORY_READ, withoutBehaviors: session.skip }
      return {
        collection,
        selection: selectionOf(entity, contain as string[], policy, onlyReadable),
        parts: new Set(['nodes']),
        copies: 1,
        policy: { ...policy, argumentAccess: isChecked },
      }
    },
  )
  const args = { where: checkedWhere(entity, where), orderBy, first: limit, offset }
  const { visitor } = session.caller
  if (visitor) assertMayContain(visitor, plan.selection)
  return rowsOf(shape, await fetchRoot(plan, args, session.scope))
}

function assertMayContain(visitor: Visitor, { entity, relations }: Selection): void {
  visitor.require(entity, 'read')
  for (const { slot, selection } of relations) {
    visitor.fields.assertMayFollow(entity, slot)
    assertMayContain(visitor, selection)
  }
}

/** Takes out of records, and of those in `contain`, the fields that the role may not read. */
export function dropUnreadable(
  visitor: Visitor,
  entity: TableEntity,
  records: readonly Row[],
  contain: readonly string[],
): void {
  visitor.fields.withhold(entity, records)
  for (const [name, below] of containedBelow(contain)) {
    const relation = entity.relations.get(name)!
    const related = records.flatMap((record) => record[name] ?? []) as Row[]
    dropUnreadable(visitor, relation.target, related, below)
    const { storage } = relation
    if (storage.kind !== 'junction') continue
    const links = related.flatMap(({ _joinData }) => _joinData ?? []) as Row[]
    for (const [field, column] of joinDataOf(relation, storage))
      visitor.fields.withholdColumn(storage, column, links, field)
  }
}

/** For each relation in `contain`, the paths below it. */
function containedBelow(contain: readonly string[]): [name: string, below: string[]][] {
  return [...groupBy(contain, (path) => path.split('.')[0]!)].map(([name, paths]) => [
    name,
    paths.map((path) => path.slice(name.length + 1)).filter(Boolean),
  ])
}

function selectionOf(
  entity: TableEntity,
  contain: readonly string[],
  policy: ReadPolicy,
  onlyReadable: boolean,
): Selection {
  const relations = containedBelow(contain).map(([slot, below]) => {
    const field = entity.collections.get(slot)
    if (!field || field.aggregate)
      throw new RepositoryError(
        `${entity.type.name} has no relation "${slot}"${suggest(slot, entity.relations.keys())}`,
      )
    const collection = { ...field, shape: field.shape === 'record' ? 'record' : 'list' } as const
    const selection = selectionOf(field.entity, below, policy, onlyReadable)
    const parts = new Set<never>()
    return { slot, collection, selection, parts, copies: 1, policy, hasJoinData: true }
  })
  const fields = [...fieldsWithKey(entity).values()].filter(
    ({ name, column }) => !entity.lost.has(name) && (!onlyReadable || column.isReadable !== false),
  )
  return plainSelection(entity, fields, relations)
}
