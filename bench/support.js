import { fileURLToPath } from 'node:url'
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
  const client = new pg.Client(url)
  await client.connect()
  return (await client.query(text).finally(() => client.end())).rows
}

/** Calls `use` with the URL of an empty database on the server of BENCH_POSTGRES_URL. */
export async function withScratchDatabase(use) {
  const server = process.env.BENCH_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres'
  const name = `typograph_bench_${process.pid}`
  await execute(server, `create database ${name}`)
  try {
    await use(Object.assign(new URL(server), { pathname: `/${name}` }).href)
  } finally {
    await execute(server, `drop database ${name} with (force)`)
  }
}

export async function millisecondsOf(action) {
  const start = performance.now()
  await action()
  return performance.now() - start
}
