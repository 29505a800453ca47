// The statements of a field and of the fields below it, as one. Each stays as it would be alone, except that a
// relation takes its parents' keys from their records in the database, and not from parameters.

import type { Lookup } from '../../api/behavior.js'
import { isUnique, isWholeNumber, type Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { KeysStep, Nested, Nesting, RowsStep, Step } from '../../database/nesting.js'
import { parameter } from '../../database/parameter.js'
import type { Relation } from '../../model/model.js'
import { WHOLE_NUMBER } from '../../model/order-terms.js'
import type { Criteria } from '../../plan/criteria.js'
import type { Plan } from '../../plan/plan.js'
import { referencedColumns } from '../row-source.js'
import type { BatchLayout } from './batches.js'
import { rebound } from './rebind.js'
import { readsNextRow } from './select.js'
import type { CountStatement, RowsStatement } from './statement-cache.js'

/** The statements for one field. */
export interface Level {
  readonly plan: Plan
  readonly criteria: Criteria
  readonly statement: RowsStatement
  /** Whether `statement` is to run. A connection may be asked for its count alone. */
  readonly needsRows: boolean
  /** Missing if nothing is counted, or the records carry the count. */
  readonly counter: CountStatement | undefined
}

export interface TreeLevel extends Level {
  /** Whether it has one parent at most. */
  readonly isSingle: boolean
  /** Missing at the top, where the parents are known. A connection and its aggregates share theirs. */
  readonly source: ParentSource | undefined
}

/** Where a relation's parents are in the records of a level above. */
export interface ParentSource {
  readonly level: TreeLevel
  readonly batch: BatchLayout
  readonly arePaired: boolean
  /** If an argument of the top level names the one parent's key: its index among that level's `values`. */
  readonly given: number | undefined
}

/** A level's records are tagged with its index times `STEPS`, plus one of the others. */
export const [KEYS, ROWS, COUNTS, STEPS] = [0, 1, 2, 3]

/** A larger result is quicker in a statement for each level, where each can be packed on its own. */
const MAX_RECORDS = 3000
/** Each record is as wide as the widest, so this keeps the padding from counting much against the limits. */
const MAX_VALUES = 100_000

export interface TreeQuery extends Nested {
  readonly lookups: readonly Lookup[]
  /** The last column has the tag. */
  readonly columnCount: number
  /** A result with this many records may have been cut off. */
  readonly overflow: number
}

/** `levels` has parents before their children. The bindings' `values` are to have those of each level. */
export function selectTree(
  nesting: Nesting,
  levels: readonly TreeLevel[],
  maxRows: number,
): TreeQuery {
  const width = Math.max(
    ...levels.flatMap(({ statement, counter }) => [
      statement.columnCount,
      counter?.columnCount ?? 0,
    ]),
  )
  // Within `maxRows`, so that rows which no parent turns out to need never get a request refused.
  const overflow = Math.min(MAX_RECORDS, Math.ceil(MAX_VALUES / width), maxRows + 1)
  const steps: Step[] = []
  const lookups: Lookup[] = []
  const keySteps = new Map<ParentSource | undefined, KeysStep>()

  levels.forEach((level, index) => {
    const { source, statement, counter } = level
    if (source && !keySteps.has(source)) {
      const from = levels.indexOf(source.level) * STEPS + ROWS
      const step = { tag: index * STEPS + KEYS, from, ...keysOf(level, source, overflow) }
      keySteps.set(source, step)
      steps.push(step)
    }
    function add(step: number, own: RowsStatement | CountStatement): void {
      const place = { index, firstLookup: lookups.length, hasSource: source !== undefined }
      lookups.push(...own.lookups)
      steps.push({
        tag: index * STEPS + step,
        columns: columnsOf(own),
        parents: keySteps.get(source),
        isPaged: step === ROWS && level.plan.collection.shape === 'connection',
        query: (keys) =>
          rebound(own, place, (part) => (part.isFirst && givenKey(source)) || keys(part)),
      })
    }
    if (level.needsRows) add(ROWS, statement)
    if (counter) add(COUNTS, counter)
  })
  return { ...nesting.nest(steps, width, overflow), lookups, columnCount: width + 1, overflow }
}

/**
 * The planner has statistics for a parameter's value, and none for a subquery's. Without them it would scan a table
 * for a parent with few rows, if other parents have most of them.
 */
function givenKey(source: ParentSource | undefined): Sql | undefined {
  const given = source?.given
  if (given === undefined) return undefined
  return parameter(({ values }) => (values[0] as unknown[])[given])
}

function columnsOf(statement: RowsStatement | CountStatement): RowsStep['columns'] {
  const { columnCount, countLabel, owner, resultTypes } = statement
  return Array.from({ length: columnCount }, (_, label) =>
    label === countLabel || (owner?.isNumber && label === owner.label)
      ? WHOLE_NUMBER
      : resultTypes!.confirmed[label],
  )
}

/** Whether the database can find a relation's keys in the records of `statement`. */
export function findsParents(
  nesting: Nesting,
  relation: Relation,
  statement: RowsStatement,
  batch: BatchLayout,
): boolean {
  const isList = relation.storage.kind === 'list'
  return partsOf(relation, statement, batch).every(
    ({ reference, key }) => reference && nesting.findsKeys(reference, key, isList),
  )
}

function partsOf(
  { storage }: Relation,
  { resultTypes }: RowsStatement,
  { labels }: BatchLayout,
): KeysStep['parts'] {
  return referencedColumns(storage).map((key, place) => {
    const label = labels[place]!
    return { label, reference: resultTypes!.confirmed[label]!, key }
  })
}

function keysOf(
  { plan, isSingle }: TreeLevel,
  { level, batch, arePaired }: ParentSource,
  overflow: number,
): Omit<KeysStep, 'tag' | 'from'> {
  const relation = plan.collection.relation!
  const { storage, reference } = relation
  const tests: KeysStep['tests'][number][] = batch.members ? [batch.members] : []
  if (reference.typeValues)
    tests.push({ label: batch.labels.at(-1)!, values: [...reference.typeValues] })
  const shown = shownOf(level)
  const label = level.isSingle ? undefined : level.statement.owner?.label
  return {
    limit: label === undefined ? Math.min(shown ?? overflow, overflow) : overflow,
    perOwner: label === undefined || shown === undefined ? undefined : { label, limit: shown },
    tests,
    parts: partsOf(relation, level.statement, batch),
    zeroIsKey: storage.zeroIsKey,
    list: storage.kind === 'list' ? storage : undefined,
    arePaired,
    isSingle: isSingle && storage.kind !== 'list',
    areDistinct: isSingle || (batch.path.length === 1 && givesEachOnce(level, reference.columns)),
  }
}

/** Whether a level's records differ in these columns of its table. A junction or a list may repeat a row. */
function givesEachOnce({ plan: { collection } }: Level, columns: readonly Column[]): boolean {
  const { entity, relation, aggregate } = collection
  const names = columns.map(({ name }) => name)
  const mayRepeat = !!aggregate || (!!relation && relation.storage.kind !== 'direct')
  return !mayRepeat && columns.every(isWholeNumber) && isUnique(entity.table, names)
}

/**
 * How many of a parent's records are shown, if more may be read: a page may come with the row after it, and a
 * to-one field shows the first of its rows.
 */
function shownOf({ plan, criteria: { page } }: Level): number | undefined {
  const { shape, relation, aggregate } = plan.collection
  if (shape === 'connection') return !relation || readsNextRow(plan, page!) ? page!.size : undefined
  const hasOneRow = !relation || (relation.storage.kind === 'direct' && relation.storage.isUnique)
  return shape === 'record' && !aggregate && !hasOneRow ? 1 : undefined
}
