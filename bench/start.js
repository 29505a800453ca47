import assert from 'node:assert/strict'
import { getIntrospectionQuery } from 'graphql'
import { startContestant } from './contestants.js'
import { figure, millisecondsOf, printTable } from './support.js'

const TABLES = 1000
const HEAP_MB = 256

/** Tables of ten columns. Each belongs to an earlier one, and most also to the one before. */
function manyTables() {
  const tables = Array.from({ length: TABLES }, (_, n) => {
    const keys = [
      ...(n > 0 ? [`foreign key (owner_id) references item${Math.floor(n / 20)} (id)`] : []),
      ...(n % 20 > 0 ? [`foreign key (parent_id) references item${n - 1} (id)`] : []),
    ]
    const columns = `id integer primary key, name varchar(255) not null, note text, price decimal(10, 2),
      quantity integer, is_active boolean, created_at timestamp, weight float8, owner_id integer, parent_id integer`
    return `create table item${n} (${[columns, ...keys]});`
  })
  // PostgreSQL has too few locks to create them all in one transaction.
  return Array.from({ length: TABLES / 100 }, (_, n) =>
    tables.slice(n * 100, n * 100 + 100).join(''),
  )
}

/** A process with a small heap serves what `init` drafts for a large database. */
export async function measureStart(sites) {
  const site = await sites.get('many', { scripts: manyTables() })
  let server, answer
  const nodeOptions = [`--max-old-space-size=${HEAP_MB}`]
  const start = await millisecondsOf(
    async () => (server = await startContestant('typograph', site, nodeOptions)),
  )
  try {
    const body = JSON.stringify({ query: getIntrospectionQuery() })
    const introspection = await millisecondsOf(async () => (answer = await server.post(body)))
    assert.ok(answer.__schema.types.length > TABLES)
    printTable(
      [`In a heap of ${HEAP_MB} MB`, 'Start, s', 'Introspection, s'],
      [[`${figure(TABLES)} tables`, figure(start / 1000, 1), figure(introspection / 1000, 1)]],
    )
  } finally {
    await server.stop()
  }
}
