import { print, type FieldNode } from 'graphql'
import { remember } from '../util/collections.js'

const slots = new WeakMap<FieldNode, string>()
const plainSlots = new Map<string, string>()

/** Aliases of one relation share a slot, and so a statement, if their arguments read the same. */
export function slotOf(node: FieldNode): string {
  const { name, arguments: args } = node
  return args?.length
    ? remember(slots, node, () => `@${name.value}(${args.map(print).join()})`)
    : remember(plainSlots, name.value, () => `@${name.value}()`)
}

export function isSlot(property: string): boolean {
  return property.startsWith('@')
}
