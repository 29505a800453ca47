import { getArgumentValues } from 'graphql'
import type { RelatedCollection } from '../model/model.js'
import { UNLIMITED, parseCriteria, type Criteria } from '../plan/criteria.js'
import type { Arguments } from '../plan/parse-filters.js'
import type { Plan } from '../plan/plan.js'
import { rowsOf } from '../plan/result.js'
import type { OwnerOutput } from '../sql/select.js'
import type { RowsStatement } from '../sql/statement-cache.js'
import type { Scope } from '../state/scope.js'
import { groupBy } from '../util/collections.js'
import { cutPage, toConnection } from './connection.js'
import { readRows } from './packed-rows.js'
import {
  canPair,
  hasStranger,
  toPairedParents,
  toParents,
  type Owner,
  type Parents,
} from './parents.js'
import { RowReader, readOutput, type Batch } from './row-reader.js'
import { run, type ResultRecord } from './run.js'
import { sortRecords } from './sort.js'

const ROOT: Parents = { owners: [null], keyOwners: [null], keys: [], entries: [] }
const NONE: readonly ResultRecord[] = []

/** The value of a root field, with every relation below it. */
export async function fetchRoot(plan: Plan, args: Arguments, scope: Scope): Promise<unknown> {
  const [value] = await fetchFor(ROOT, plan, args, scope)
  scope.budget.addResult(plan, value)
  return value
}

/** The value of a relation for each reference. Equal references share their rows. */
export function fetchRelated(
  plan: Plan<RelatedCollection>,
  args: Arguments,
  references: readonly unknown[],
  scope: Scope,
): Promise<unknown[]> {
  const { relation } = plan.collection
  const pairUp = canPair(relation.storage)
    ? () => toPairedParents(relation.storage, references)
    : undefined
  return fetchFor(toParents(relation, references), plan, args, scope, pairUp)
}

async function fetchFor(
  parents: Parents,
  plan: Plan,
  args: Arguments,
  scope: Scope,
  pairUp?: () => Parents,
): Promise<unknown[]> {
  const { statements } = scope.runtime
  const { collection, parts } = plan
  const parsed = plan.skip
    ? parseCriteria(collection, args, UNLIMITED)
    : parseCriteria(collection, args, scope.runtime, scope)
  const criteria = forParents(parsed, plan, parents)
  const inputs = { values: criteria.values, keys: parents.keys, entries: parents.entries }
  const mayHaveRows = parents === ROOT || inputs.keys.length + inputs.entries.length > 0
  const needsRows = !criteria.page || parts.size > Number(parts.has('totalCount'))

  const statement = statements.rows(plan, criteria)
  const countLabel = needsRows ? statement.countLabel : undefined
  const counter =
    mayHaveRows &&
    parts.has('totalCount') &&
    countLabel === undefined &&
    statements.count(plan, criteria)
  const purpose = { plan, criteria }
  const reading = mayHaveRows && needsRows ? readRows(statement, inputs, scope, purpose) : NONE
  const [records, countRecords] = counter
    ? await Promise.all([reading, run(counter, inputs, scope, purpose)])
    : [await reading, NONE]

  if (records.length === statement.overflow) scope.budget.refuse('maxRows')
  const groups = groupByOwner(records, statement.owner, parents)
  const counts = counter ? groupByOwner(countRecords, counter.owner, parents) : groups
  if (pairUp && hasStranger(parents, [...groups.keys(), ...counts.keys()]))
    return fetchFor(pairUp(), plan, args, scope)
  const reader = new RowReader(statement.layout, plan)
  const values = new Map<Owner, unknown>()
  const label = counter ? counter.countLabel : countLabel
  for (const owner of parents.owners) {
    if (values.has(owner)) continue
    const totalCount = label === undefined ? 0 : Number(counts.get(owner)?.[0]?.[label] ?? 0)
    const group = { records: groups.get(owner) ?? NONE, totalCount }
    values.set(owner, present(group, { plan, criteria, statement, reader, scope }))
  }

  const batches = reader.batches.filter((batch) => batch.parents.length > 0)
  if (batches.length > 0) await Promise.all(batches.map((batch) => fillIn(batch, scope)))
  const { table } = collection.entity
  for (const { afterFind } of plan.selection.isExposed || plan.skip
    ? scope.runtime.behaviors.of(table, plan.skip)
    : []) {
    const rows = [...values.values()].flatMap((value) => rowsOf(collection.shape, value))
    if (afterFind && rows.length > 0)
      await afterFind({ rows, type: collection.entity.type.name, context: scope.context })
  }
  return parents.owners.map((owner) => values.get(owner))
}

async function fillIn({ plan, parents, references }: Batch, scope: Scope): Promise<void> {
  const { collection, node, slot } = plan
  const args = node ? getArgumentValues(collection.definition, node, scope.variables) : {}
  const values = await fetchRelated(plan, args, references, scope)
  parents.forEach((parent, index) => (parent[slot] = values[index]))
}

/** Some statements depend on the parents that they are for. */
function forParents(
  criteria: Criteria,
  { collection }: Plan,
  { keys, arePaired }: Parents,
): Criteria {
  const hasOneParent = keys.length === 1 && collection.shape !== 'list'
  if (!arePaired && !hasOneParent) return criteria
  const structure = `${criteria.structure} ${arePaired} ${hasOneParent}`
  return { ...criteria, pairsKeys: arePaired, hasOneParent, structure }
}

function groupByOwner(
  records: readonly ResultRecord[],
  output: OwnerOutput | undefined,
  { keyOwners }: Parents,
): ReadonlyMap<Owner, readonly ResultRecord[]> {
  if (!output) return new Map([[keyOwners[0] ?? null, records]])
  return output.isNumber
    ? groupBy(records, (record) => keyOwners[Number(record[output.label]) - 1]!)
    : groupBy(records, (record) => readOutput(output, record))
}

interface Fetch {
  readonly plan: Plan
  readonly criteria: Criteria
  readonly statement: RowsStatement
  readonly reader: RowReader
  readonly scope: Scope
}

/** One parent's records in the shape of the field: a record, a list or a connection. */
function present(
  { records, totalCount }: { records: readonly ResultRecord[]; totalCount: number },
  { plan, criteria, statement, reader, scope }: Fetch,
): unknown {
  const { sortValue } = statement
  if (plan.collection.shape === 'record') {
    scope.budget.addFetchedRows(Math.min(1, records.length, plan.copies))
    return records[0] ? reader.read(records[0]) : null
  }

  const page = criteria.page && cutPage(records, criteria.page)
  let shown = page?.records ?? records
  scope.budget.addFetchedRows(shown.length * Math.min(1, plan.copies))
  if (criteria.sortBy && sortValue) {
    shown = sortRecords(shown, criteria.sortBy, sortValue, scope.runtime.comparator!)
  }
  const nodes = shown.map((record) => reader.read(record))
  return page ? toConnection(plan, criteria, statement, { page, shown, nodes, totalCount }) : nodes
}
