import type { Row } from '../api/values.js'
import type { Plan, RelationPlan } from '../plan/plan.js'
import type { Output, RowLayout } from '../sql/select-list.js'
import { remember } from '../util/collections.js'
import { constantName, evaluate } from '../util/evaluate.js'
import type { ResultRecord } from './run.js'

/** The rows that wait for a relation, each with its reference. One of several parts is a list. */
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
  /** For each batch, the places that lead from the selection to its relation. */
  readonly paths: readonly (readonly number[])[]
}

const compiledLayouts = new WeakMap<RowLayout, CompiledLayout>()

/** Turns records into rows, and notes the relations that are still to be fetched for them. */
export class RowReader {
  readonly batches: Batch[]
  readonly #read: CompiledLayout['read']

  constructor(layout: RowLayout, plan: Plan) {
    const { read, paths } =
      compiledLayouts.get(layout) ?? remember(compiledLayouts, layout, () => compile(layout))
    this.#read = read
    this.batches = paths.map((path) => ({
      plan: path.reduce((above, place) => above.selection.relations[place]!, plan) as RelationPlan,
      parents: [],
      references: [],
    }))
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
  const paths: number[][] = []
  const constant = (value: unknown): string => constantName(constants.push(value) - 1)
  const output = ({ label, decode }: Output): string =>
    `(record[${label}] === null ? null : ${constant(decode)}(record[${label}]))`

  function row({ properties, blanks, joins, batches }: RowLayout, path: number[]): string {
    const entries = [
      ...properties.map((property) => [property.name, output(property)]),
      ...blanks.map(([name, value]) => [name, constant(value)]),
      ...joins.map(({ place, slot, keyLabel, layout }) => [
        slot,
        `record[${keyLabel}] === null ? null : ${row(layout, [...path, place])}`,
      ]),
    ]
    const literal = `{ ${entries.map(([name, code]) => `${JSON.stringify(name)}: ${code}`).join(', ')} }`
    return batches.reduce(
      (code, { place, reference }) =>
        `${constant(enlist)}(batches[${paths.push([...path, place]) - 1}], ${code}, ${reference.length === 1 ? output(reference[0]!) : `[${reference.map(output).join()}]`})`,
      literal,
    )
  }

  return {
    read: evaluate(
      `(record, batches) => (${row(root, [])})`,
      constants.length,
    )(...constants) as CompiledLayout['read'],
    paths,
  }
}

function enlist(batch: Batch, parent: Row, reference: unknown): Row {
  batch.parents.push(parent)
  batch.references.push(reference)
  return parent
}
