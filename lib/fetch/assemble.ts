import type { Criteria } from '../plan/criteria.js'
import type { Plan } from '../plan/plan.js'
import type { Scope } from '../runtime/scope.js'
import type { OwnerOutput } from '../sql/draft.js'
import type { CountStatement, RowsStatement } from '../sql/statements/statement-cache.js'
import { groupBy, remember } from '../util/collections.js'
import { cutPage, toConnection } from './connection.js'
import type { Owner, Parents } from './parents.js'
import type { ResultRecord } from './read-records.js'
import { fieldsIn } from './result-fields.js'
import { RowReader, readOutput, type Batch } from './row-reader.js'
import { inLateOrder, sortRecords } from './sort.js'

/** What the statements for one field have given. */
export interface Fetched {
  readonly plan: Plan
  readonly criteria: Criteria
  readonly parents: Parents
  readonly statement: RowsStatement
  readonly records: readonly ResultRecord[]
  /** The separate count statement. Missing if nothing is counted, or the records carry the count. */
  readonly counter: CountStatement | undefined
  readonly counts: readonly ResultRecord[]
  readonly scope: Scope
}

const NONE: readonly ResultRecord[] = []

/** The field's value for each parent, and the relations that are still to be fetched below it. */
export function assemble(fetched: Fetched): { values: unknown[]; batches: Batch[] } {
  const { plan, parents, statement, records, counter, scope } = fetched
  if (records.length === statement.overflow) scope.budget.refuse('maxRows')
  if (plan.policy.limits && scope.budget.holdsMuch) countParsed(fetched)
  const ordered = statement.lateOrder ? inLateOrder(records, statement.lateOrder) : records
  const groups = groupByOwner(ordered, statement.owner, parents)
  const counts = counter ? groupByOwner(fetched.counts, counter.owner, parents) : groups
  const { countLabel } = counter ?? statement
  const none = statement.emptyRecord ? [statement.emptyRecord] : NONE
  const reader = new RowReader(statement.layout, plan)

  const byOwner = new Map<Owner, unknown>()
  const values = parents.owners.map((owner) =>
    remember(byOwner, owner, () => {
      const totalCount =
        countLabel === undefined ? 0 : Number(counts.get(owner)?.[0]?.[countLabel] ?? 0)
      return present(groups.get(owner) ?? none, totalCount, reader, fetched)
    }),
  )
  return { values, batches: reader.batches.filter((batch) => batch.parents.length > 0) }
}

function countParsed({ plan, statement, records, scope }: Fetched): void {
  for (const { label, isParsed } of fieldsIn(statement.layout, plan.selection)) {
    for (const { [label]: text } of isParsed ? records : NONE)
      if (typeof text === 'string') scope.budget.addParsed(text)
  }
}

/** The parents that the fetched rows and counts say they belong to. */
export function ownersIn({ statement, records, counter, counts, parents }: Fetched): Owner[] {
  return [
    ...groupByOwner(records, statement.owner, parents).keys(),
    ...(counter ? groupByOwner(counts, counter.owner, parents).keys() : []),
  ]
}

export function groupByOwner(
  records: readonly ResultRecord[],
  output: OwnerOutput | undefined,
  { keyOwners }: Parents,
): ReadonlyMap<Owner, readonly ResultRecord[]> {
  if (!output) return new Map([[keyOwners[0] ?? null, records]])
  return output.isNumber
    ? groupBy(records, (record) => keyOwners[Number(record[output.label]) - 1]!)
    : groupBy(records, (record) => readOutput(output, record))
}

/** One parent's records in the shape of the field: a record, a list or a connection. */
function present(
  records: readonly ResultRecord[],
  totalCount: number,
  reader: RowReader,
  { plan, criteria, statement, scope }: Fetched,
): unknown {
  const { sortValue } = statement
  if (plan.collection.shape === 'record') {
    scope.budget.addFetchedRows(Math.min(1, records.length, plan.copies))
    return records[0] ? reader.read(records[0]) : null
  }

  const page = criteria.page && cutPage(records, criteria.page)
  let shown = page?.records ?? records
  if (criteria.sortBy && sortValue) {
    shown = sortRecords(shown, criteria.sortBy, sortValue, scope.runtime.comparator!)
    if (criteria.lateSlice) shown = shown.slice(...criteria.lateSlice)
  }
  scope.budget.addFetchedRows(shown.length * Math.min(1, plan.copies))
  const nodes = shown.map((record) => reader.read(record))
  return page && plan.collection.shape === 'connection'
    ? toConnection(plan, criteria, statement, { page, shown, nodes, totalCount }, scope.budget)
    : nodes
}
