import { LRUCache } from 'lru-cache'
import type { Runtime } from '../runtime/runtime.js'
import { namesReadBy } from '../tracing/describe-statement.js'
import { remember } from '../util/collections.js'

const namesByText = new LRUCache<string, string[]>({
  maxSize: 4_000_000,
  sizeCalculation: (_, sql) => sql.length + 1,
})

/** From the statement's text, and not from its plan: a behavior or a resolver may name any table in SQL of its own. */
export function tablesReadBy(sql: string, { database, model }: Runtime): string[] {
  const { catalog } = model.tables
  const names = remember<string, string[]>(namesByText, sql, () =>
    namesReadBy(sql, database.tokens),
  )
  const tables = names.flatMap((name) => {
    const table = catalog.find(name) ?? catalog.find(name.toLowerCase())
    // Any other name is a WITH clause's, unless it has a schema: the catalog has only those that the site uses.
    return table?.reference ?? (name.includes('.') ? name : [])
  })
  return [...new Set(tables)]
}
