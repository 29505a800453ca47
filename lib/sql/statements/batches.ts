import type { Plan, RelationPlan } from '../../plan/plan.js'
import { remember } from '../../util/collections.js'
import type { RowLayout } from '../select-list.js'

/** A relation that a statement does not join, and where the statement's records have its reference. */
export interface BatchLayout {
  /** Leads to the relation's plan, as indexes into nested `selection.relations`. */
  readonly path: readonly number[]
  readonly labels: readonly number[]
  /** Below an interface or a union: the values under `label` for the members that have the relation. */
  readonly members: { readonly label: number; readonly values: string[] } | undefined
}

const known = new WeakMap<RowLayout, BatchLayout[]>()

export function batchesIn(layout: RowLayout): readonly BatchLayout[] {
  return known.get(layout) ?? remember(known, layout, () => collect(layout))
}

export function planAt(plan: Plan, path: readonly number[]): RelationPlan {
  return path.reduce((above, place) => above.selection.relations[place]!, plan) as RelationPlan
}

function collect(root: RowLayout): BatchLayout[] {
  const found = new Map<string, BatchLayout>()
  function visit(
    layout: RowLayout,
    above: number[],
    member?: [label: number, value: string],
  ): void {
    const { batches, joins, parts = [], choice } = layout
    choice?.layouts.forEach((one, place) => visit(one, above, [choice.label, String(place)]))
    for (const part of parts) visit(part.layout, above, member)
    for (const join of joins) visit(join.layout, [...above, join.place], member)
    for (const { place, reference } of batches) {
      const path = [...above, place]
      const { members } = remember(found, path.join(), () => ({
        path,
        labels: reference.map(({ label }) => label),
        members: member && { label: member[0], values: [] },
      }))
      if (member) members?.values.push(member[1])
    }
  }
  visit(root, [])
  return [...found.values()]
}
