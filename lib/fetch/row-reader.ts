import type { Row } from '../api/values.js'
import type { RelationPlan } from '../plan/plan.js'
import type { Output, RowLayout } from '../sql/select-list.js'
import { remember } from '../util/collections.js'
import type { ResultRecord } from './run.js'

/** The rows that wait for a relation, each with its reference. */
export interface Batch {
  readonly plan: RelationPlan
  readonly parents: Row[]
  readonly references: unknown[]
}

export function readOutput<T>({ label, decode }: Output<T>, record: ResultRecord): T | null {
  const raw = record[label]
  return raw === null ? null : decode(raw)
}

interface CompiledLayout {
  readonly read: (record: ResultRecord, batches: Batch[]) => Row
  readonly plans: readonly RelationPlan[]
}

const compiledLayouts = new WeakMap<RowLayout, CompiledLayout>()

/** Turns records into rows, and notes the relations that are still to be fetched for them. */
export class RowReader {
  readonly batches: Batch[]
  readonly #read: CompiledLayout['read']

  constructor(layout: RowLayout) {
    const { read, plans } =
      compiledLayouts.get(layout) ?? remember(compiledLayouts, layout, () => compile(layout))
    this.#read = read
    this.batches = plans.map((plan) => ({ plan, parents: [], references: [] }))
  }

  read(record: ResultRecord): Row {
    return this.#read(record, this.batches)
  }
}

/**
 * Writes an object literal for the layout, which V8 builds several times faster than a loop could.
 * Names enter the code as JSON strings only, and everything else through `constants`.
 */
function compile(root: RowLayout): CompiledLayout {
  const constants: unknown[] = []
  const plans: RelationPlan[] = []
  const constant = (value: unknown): string => `c${constants.push(value) - 1}`
  const output = ({ label, decode }: Output): string =>
    `(record[${label}] === null ? null : ${constant(decode)}(record[${label}]))`

  function row({ properties, selection, joins, batches }: RowLayout): string {
    const entries = [
      ...properties.map((property) => [property.name, output(property)]),
      ...selection.blanks.map(([name, value]) => [name, constant(value)]),
      ...joins.map(({ slot, keyLabel, layout }) => [
        slot,
        `record[${keyLabel}] === null ? null : ${row(layout)}`,
      ]),
      ...batches.map(({ plan }) => [plan.slot, 'null']),
    ]
    const literal = `{ ${entries.map(([name, code]) => `${JSON.stringify(name)}: ${code}`).join(', ')} }`
    return batches.reduce(
      (code, { plan, reference }) =>
        `${constant(enlist)}(batches[${plans.push(plan) - 1}], ${code}, ${output(reference)})`,
      literal,
    )
  }

  const body = `return (record, batches) => (${row(root)})`
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const create = new Function(...constants.map((_, index) => `c${index}`), body)
  return { read: (create as (...values: unknown[]) => CompiledLayout['read'])(...constants), plans }
}

function enlist(batch: Batch, parent: Row, reference: unknown): Row {
  batch.parents.push(parent)
  batch.references.push(reference)
  return parent
}
