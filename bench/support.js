import { fileURLToPath } from 'node:url'
import mysql from 'mysql2/promise'
import pg from 'pg'

export const benchFile = (name) => fileURLToPath(new URL(name, import.meta.url))

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]

export const figure = (value, digits = 0) =>
  value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits })

/** As Markdown, ready for docs/performance.md. */
export function printTable(head, rows) {
  const rule = head.map((_, index) => (index === 0 ? '---' : '--:'))
  console.log(`\n${[head, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`)
}

export async function execute(url, text) {
  if (url.startsWith('mysql')) {
    const connection = await mysql.createConnection({ uri: url, multipleStatements: true })
    return (await connection.query(text).finally(() => connection.end()))[0]
  }
  const client = new pg.Client(url)
  await client.connect()
  return (await client.query(text).finally(() => client.end())).rows
}

export async function millisecondsOf(action) {
  const start = performance.now()
  await action()
  return performance.now() - start
}
