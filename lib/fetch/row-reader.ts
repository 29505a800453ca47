import { remember } from '../objects.js'
import type { RelationPlan } from '../plan/plan.js'
import type { Output, RowLayout } from '../sql/select-list.js'
import type { ResultRecord } from './run.js'

export type Row = Record<string, unknown>

/** The rows that wait for a relation, each with its reference. */
export interface Batch {
  readonly parents: Row[]
  readonly references: unknown[]
}

export function readOutput<T>({ label, decode }: Output<T>, record: ResultRecord): T | null {
  const raw = record[label]
  return raw === null ? null : decode(raw)
}

/** Turns records into rows, and notes the relations that are still to be fetched for them. */
export class RowReader {
  readonly batches = new Map<RelationPlan, Batch>()

  read(layout: RowLayout, record: ResultRecord): Row {
    const row: Row = {}
    for (const property of layout.properties) row[property.name] = readOutput(property, record)
    for (const [name, value] of layout.selection.blanks) row[name] = value
    for (const join of layout.joins) {
      row[join.slot] = record[join.keyLabel] === null ? null : this.read(join.layout, record)
    }
    for (const { plan, reference } of layout.batches) {
      const batch = remember(this.batches, plan, newBatch)
      batch.parents.push(row)
      batch.references.push(readOutput(reference, record))
    }
    return row
  }
}

function newBatch(): Batch {
  return { parents: [], references: [] }
}
