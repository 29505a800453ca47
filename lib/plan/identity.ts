import { remember } from '../util/collections.js'

const ids = new WeakMap<object, number>()
let lastId = 0

/** A number that stands for an object in a cache key. */
export function idOf(object: object): number {
  return remember(ids, object, () => ++lastId)
}
