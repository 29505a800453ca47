import type { Row } from '../api/values.js'
import { GLOBAL_ID, type Plan, type RelationPlan } from '../plan/plan.js'
import type { Output, RowLayout } from '../sql/select-list.js'
import { planAt } from '../sql/statements/batches.js'
import { remember, toArray } from '../util/collections.js'
import { constantName, evaluate } from '../util/evaluate.js'
import { plainConstructor } from '../util/plain-constructor.js'
import { encodeGlobalId } from '../values/global-id.js'
import type { ResultRecord } from './read-records.js'

/** Rows whose relation is still to be fetched, and their references. A composite reference is an array. */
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
  /** For each batch, the path to its relation's plan, as indexes into nested `selection.relations`. */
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
      plan: planAt(plan, path),
      parents: [],
      references: [],
    }))
  }

  read(record: ResultRecord): Row {
    return this.#read(record, this.batches)
  }
}

/**
 * Generates an expression for the layout, which V8 runs several times faster than a loop. Against code injection,
 * nothing but labels enters it as text.
 */
function compile(root: RowLayout): CompiledLayout {
  const constants: unknown[] = []
  const paths: number[][] = []
  const constant = (value: unknown): string => constantName(constants.push(value) - 1)
  const output = ({ label, decode }: Output): string =>
    `(record[${label}] === null ? null : ${constant(decode)}(record[${label}]))`

  // The members of an interface or a union share one batch for the same relation.
  const batchAt = (path: number[]): number => {
    const known = paths.findIndex((other) => other.join() === path.join())
    return known === -1 ? paths.push(path) - 1 : known
  }

  function row(layout: RowLayout, path: number[]): string {
    const { properties, blanks, joins, batches, globalId, traps = [], parts = [], choice } = layout
    if (choice) {
      const cases = choice.layouts.map(
        (member, place) => `Number(record[${choice.label}]) === ${place} ? ${row(member, path)} : `,
      )
      return `(${cases.join('')}null)`
    }
    const entries = [
      ...properties.map((property) => [property.name, output(property)]),
      ...blanks.map(([name, value]) => [name, constant(value)]),
      ...toArray(globalId).map(({ prefix, key }) => [
        GLOBAL_ID,
        `${constant(encodeGlobalId)}(${constant(prefix)}, [${key.map(output).join()}])`,
      ]),
      ...parts.map(({ name, label, layout }) => [
        name,
        `${label === undefined ? '' : `record[${label}] === null ? null : `}${row(layout, path)}`,
      ]),
      ...joins.map(({ place, slot, keyLabel, layout }) => [
        slot,
        `record[${keyLabel}] === null ? null : ${row(layout, [...path, place])}`,
      ]),
    ]
    const Row = plainConstructor(entries.map(([name]) => name!))
    const object = `new ${constant(Row)}(${entries.map(([, code]) => code).join(', ')})`
    const guarded =
      traps.length > 0 ? `${constant(withTraps)}(${object}, ${constant(traps)})` : object
    return batches.reduce((code, { place, reference }) => {
      const parts = reference.map(output).join()
      return `${constant(enlist)}(batches[${batchAt([...path, place])}], ${code}, ${reference.length === 1 ? parts : `[${parts}]`})`
    }, guarded)
  }

  const create = evaluate(`(record, batches) => (${row(root, [])})`, constants.length)
  return { read: create(...constants) as CompiledLayout['read'], paths }
}

/** Not enumerable, so that the row can still be copied, serialised and saved. */
function withTraps(row: Row, traps: NonNullable<RowLayout['traps']>): Row {
  for (const [name, error] of traps) {
    const get = (): never => {
      throw error
    }
    const set = (value: unknown): unknown =>
      Object.defineProperty(row, name, { value, enumerable: true, writable: true })
    if (!Object.hasOwn(row, name))
      Object.defineProperty(row, name, { get, set, configurable: true })
  }
  return row
}

function enlist(batch: Batch, parent: Row, reference: unknown): Row {
  batch.parents.push(parent)
  batch.references.push(reference)
  return parent
}
