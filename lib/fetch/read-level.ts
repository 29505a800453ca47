import type { Scope } from '../runtime/scope.js'
import type { Level } from '../sql/statements/select-tree.js'
import type { AskedLevel } from './levels-below.js'
import { readRows } from './packed-rows.js'
import { readRecords, type Inputs, type ResultRecord } from './read-records.js'

/** What a field's statements have given. */
export interface Answer {
  readonly level: Level
  readonly records: ResultRecord[]
  readonly counts: readonly ResultRecord[]
  /** The answers for its relations and aggregates, as far as they have come with it. */
  readonly below?: readonly EarlyAnswer[]
}

/** One that was read before the field's parents were known. */
export interface EarlyAnswer extends Answer {
  readonly level: AskedLevel
  /** For a relation: the references that it was read for. An aggregate has its connection's parents. */
  readonly references: readonly unknown[] | undefined
}

export async function readLevel(level: Level, inputs: Inputs, scope: Scope): Promise<Answer> {
  const { plan, criteria, statement, needsRows, counter } = level
  const purpose = { plan, criteria }
  const reading = needsRows ? readRows(statement, inputs, scope, purpose) : []
  const counting = counter && readRecords(counter, inputs, scope, { ...purpose, isCount: true })
  const [records, counts] = counting ? await Promise.all([reading, counting]) : [await reading, []]
  return { level, records, counts }
}
