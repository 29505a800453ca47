import { print, type FieldNode } from 'graphql'
import type { Row } from '../api/values.js'
import { remember } from '../util/collections.js'

// A planned row carries each fetched relation in a slot: a property such as `@author()`, which no field can be called.

const slots = new WeakMap<FieldNode, string>()
const plainSlots = new Map<string, string>()

/** Aliases of one relation share a slot, and so a statement, if their arguments read the same. */
export function slotOf(node: FieldNode): string {
  const { name, arguments: args } = node
  return args?.length
    ? remember(slots, node, () => `@${name.value}(${args.map(print).join()})`)
    : remember(plainSlots, name.value, () => `@${name.value}()`)
}

/** Gives a field the slot of one that stands for it in a plan, where a variable has taken the place of each literal. */
export function shareSlot(node: FieldNode, planned: FieldNode): void {
  if (node.arguments?.length) slots.set(node, slotOf(planned))
}

export function isSlot(property: string): boolean {
  return property.startsWith('@')
}

/** For `afterFind`: a record's fields with their values, without the properties that we keep on it for ourselves. */
export function fieldsOf(record: Readonly<Row>): [name: string, value: unknown][] {
  return Object.entries(record).filter(([name]) => !isSlot(name))
}

/** For `afterFind`: has a record's to-one relation give null, whether it is fetched already or would be later. */
export function withholdRelation(record: Row, name: string): void {
  for (const slot of Object.keys(record)) if (slot.startsWith(`@${name}(`)) record[slot] = null
  // Not enumerable, so that saving the record again does not take the null for an order to unlink.
  Object.defineProperty(record, name, {
    value: null,
    enumerable: false,
    configurable: true,
    writable: true,
  })
}
