import { inputError } from '../api/errors.js'
import {
  findGroupOrder,
  groupOrderNames,
  PERIODS,
  findGrouping,
  groupingNames,
  type Grouping,
  type GroupTerm,
} from '../model/group-terms.js'
import type { Measure, Aggregate, TableEntity, Hop } from '../model/model.js'
import { suggest } from '../util/suggest.js'
import { assertUnguarded, type Guards } from './guards.js'
import { idOf } from './identity.js'
import { entriesOf, requireOrderTerm, assertFewHops, troubleWithHop } from './order.js'
import type { Arguments } from './parse-filters.js'
import type { Plan } from './plan.js'

const IS_ALTERED =
  'has a resolver, a transformer or afterFind, which may keep its stored value from clients'

/** What one request asks of an aggregate. */
export interface Groups {
  readonly aggregate: Aggregate
  readonly by: readonly Grouping[]
  /** A total order: it ends with the key. */
  readonly order: readonly GroupTerm[]
  readonly measures: readonly Measure[]
  /** Equal for those that take the same statement. */
  readonly name: string
}

export function parseGroups(
  { collection, measures = [], spareMeasures = [] }: Plan,
  args: Arguments,
  guards: Guards | undefined,
): Groups {
  const { entity, takesOrderBy } = collection
  const aggregate = collection.aggregate!
  const by = parseGroupings(aggregate, args.groupBy, guards)
  if (by.length > 0 && collection.shape !== 'list')
    throw inputError(`${collection.name} gives one result, and so no groups`)
  const asked = entriesOf(takesOrderBy ? args.orderBy : undefined).map((entry) => {
    const term = findGroupOrder(aggregate, entry.slice(0, 500))
    const fail = (reason: string): Error =>
      inputError(`Cannot order by "${entry.slice(0, 100)}": ${reason}`)
    if (!term)
      throw fail(
        `${aggregate.type.name} has no such field${suggest(entry.slice(0, 100).replace(/^-/, ''), groupOrderNames(aggregate))}`,
      )
    if ('fieldName' in term && !by.some(({ fieldName }) => fieldName === term.fieldName))
      throw fail(`groupBy does not name ${term.fieldName}`)
    if (term.kind === 'related') requireOrderTerm(entity, entry)
    if (term.kind === 'related' && guards) assertUnguarded(entity, term.term, guards)
    if (
      term.kind === 'measure' &&
      guards?.hasOwnResolver(term.measure.typeName, term.measure.fieldName)
    )
      throw fail('it has a resolver of its own')
    if (
      (term.kind === 'measure' || term.kind === 'count') &&
      guards?.hasOwnResolver(aggregate.type.name, term.name.split('.')[0]!)
    )
      throw fail('it has a resolver of its own')
    return term
  })
  assertFewHops(asked.flatMap((term) => (term.kind === 'related' ? term.term : [])))

  const isGuarded = ({ fieldName }: Measure): boolean =>
    guards?.isAltered(entity, fieldName) ?? false
  for (const measure of [
    ...measures,
    ...asked.flatMap((term) => (term.kind === 'measure' ? term.measure : [])),
  ]) {
    const trouble =
      measure.trouble ??
      (isGuarded(measure) && `${entity.type.name}.${measure.fieldName} ${IS_ALTERED}`)
    if (trouble)
      throw inputError(`Cannot give ${measure.statistic}.${measure.fieldName}: ${trouble}`)
  }
  const all = [
    ...measures,
    ...spareMeasures.filter(
      (measure) => !isGuarded(measure) && guards?.mayReadColumn(entity, measure.column),
    ),
  ]
  const order = [
    ...asked,
    ...by.map(({ fieldName }): GroupTerm => ({
      kind: 'key',
      name: `key.${fieldName}`,
      fieldName,
      isDescending: false,
    })),
  ]
  const name = JSON.stringify([
    by,
    asked.map((term) => [term.name, term.isDescending]),
    all.map(idOf),
  ])
  return { aggregate, by, order, measures: all, name }
}

function parseGroupings(
  aggregate: Aggregate,
  groupBy: unknown,
  guards: Guards | undefined,
): Grouping[] {
  const groupings = new Map<string, Grouping>()
  const coarseness = ({ period }: Grouping): number => PERIODS.indexOf(period!)
  for (const entry of entriesOf(groupBy).map((text) => text.slice(0, 100))) {
    const grouping = findGrouping(aggregate, entry)
    const trouble = grouping
      ? troubleWithKey(aggregate, grouping.fieldName, guards)
      : `${aggregate.key?.type.name ?? `${aggregate.type.name}.key`} has no such field${hintFor(aggregate, entry)}`
    if (trouble) throw inputError(`Cannot group by "${entry}": ${trouble}`)
    // A month tells its year too.
    const other = groupings.get(grouping!.fieldName)
    if (!other || coarseness(grouping!) < coarseness(other))
      groupings.set(grouping!.fieldName, grouping!)
  }
  return [...groupings.values()]
}

function troubleWithKey(
  { key, entity }: Aggregate,
  fieldName: string,
  guards: Guards | undefined,
): string | undefined {
  if (guards?.isAltered(entity, fieldName)) return `${entity.type.name}.${fieldName} ${IS_ALTERED}`
  return key!.relations.has(fieldName) ? troubleWithHop(hopTo(entity, fieldName)) : undefined
}

export function hopTo(owner: TableEntity, fieldName: string): Hop {
  return { owner, fieldName, relation: owner.relations.get(fieldName)! }
}

function hintFor(aggregate: Aggregate, entry: string): string {
  const names = groupingNames(aggregate)
  return names.includes(`${entry.split('.')[0]}.day`)
    ? `. A time is grouped by ${PERIODS.join(', ')}`
    : suggest(entry, names)
}
