import { LRUCache } from 'lru-cache'
import { evaluate } from './evaluate.js'

type PlainConstructor = new (...values: unknown[]) => Record<string, unknown>

const constructors = new LRUCache<string, PlainConstructor>({
  maxSize: 1_000_000,
  sizeCalculation: (_, body) => body.length + 1000,
})

/**
 * Makes what an object literal with these keys would, from the values in their order. It is for objects that are made
 * once for each row. If V8 happens to collect garbage while many objects of one literal are alive, it makes all later
 * ones in its old generation, which then grows to several times its size. It does not do that for a constructor.
 */
export function plainConstructor(keys: readonly string[]): PlainConstructor {
  // Against code injection, keys enter as JSON strings only.
  const body = keys.map((key, index) => `this[${JSON.stringify(key)}] = v${index}`).join(';')
  let Plain = constructors.get(body)
  if (!Plain) {
    const parameters = keys.map((_, index) => `v${index}`).join()
    Plain = evaluate(`function (${parameters}) { ${body} }`, 0)() as PlainConstructor
    Plain.prototype = Object.prototype
    constructors.set(body, Plain)
  }
  return Plain
}
