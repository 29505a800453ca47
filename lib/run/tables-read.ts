import { LRUCache } from 'lru-cache'
import { idOf } from '../plan/identity.js'
import type { Runtime } from '../runtime/runtime.js'
import { namesReadBy } from '../tracing/describe-statement.js'
import { remember } from '../util/collections.js'

const known = new LRUCache<string, readonly string[]>({
  maxSize: 4_000_000,
  sizeCalculation: (_, key) => key.length,
})

/** From the statement's text, and not from its plan: a behavior or a resolver may name any table in SQL of its own. */
export function tablesReadBy(sql: string, { database, model }: Runtime): readonly string[] {
  return remember<string, readonly string[]>(known, `${idOf(model)} ${sql}`, () => {
    const { catalog } = model.tables
    const { tables = [], ownNames } = namesReadBy(sql, database.system) ?? {}
    const references = [...tables].flatMap((written) => {
      // PostgreSQL allows the database's name before the schema, and MySQL may ignore letter case.
      const spellings = [written, written.split('.').slice(-2).join('.'), written.toLowerCase()]
      const table = spellings.map((name) => catalog.find(name)).find(Boolean)
      // The catalog lacks the tables of other schemas, and those that are newer than the start.
      return table?.reference ?? (ownNames?.has(written) ? [] : written)
    })
    return Object.freeze([...new Set(references)])
  })
}
