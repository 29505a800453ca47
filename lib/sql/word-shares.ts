import type { FastifyBaseLogger } from 'fastify'
import { sql, type QueryResult } from 'kysely'
import type { Sql } from '../api/sql.js'
import { isWholeNumber, type MappedTable } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import type { Database } from '../database/database.js'
import { wordsIn } from '../database/words.js'
import { textIndexOf } from '../model/tables.js'
import { tableSql, columnSql } from './pieces.js'

// A full-text index reads every row that has a word, and a plain scan stops when its page is full.
// So for a word that many rows have, the index is the slower way. Both find the same rows.

const SAMPLE_SIZE = 1000
const CHARACTERS = 2000
/** Fewer rows than this tell nothing. */
const LEAST_ROWS = 8

/** For the frequent words of a table, in lower case, the share of rows that have them. */
export type WordShares = ReadonlyMap<string, number>

/** Looks at a sample of each table whose search has an index, unless its shares are `known`. By the table's reference. */
export async function readWordShares(
  database: Database,
  tables: readonly MappedTable[],
  log: FastifyBaseLogger,
  known: ReadonlyMap<string, WordShares> = new Map(),
): Promise<Map<string, WordShares>> {
  const shares = new Map(known)
  for (const table of tables.filter(textIndexOf)) {
    if (shares.has(table.reference)) continue
    try {
      shares.set(table.reference, sharesIn(await sample(database, table)))
    } catch (error) {
      // Requests may take a role that has the right to read it.
      log.info(
        { err: error },
        `Searches of ${table.reference} use its index for frequent words too`,
      )
    }
  }
  return shares
}

function sharesIn(texts: readonly string[]): WordShares {
  const counts = new Map<string, number>()
  for (const text of texts)
    for (const word of new Set(wordsIn(text.toLowerCase())))
      counts.set(word, (counts.get(word) ?? 0) + 1)
  return new Map(
    [...counts]
      .filter(([, count]) => count >= LEAST_ROWS)
      .map(([word, count]) => [word, count / texts.length]),
  )
}

/** From all over the table where its key counts up, since neighbours often share a topic. */
async function sample({ plain, dialect }: Database, table: MappedTable): Promise<string[]> {
  const from = sql`from ${tableSql(table)} as t`
  const [key] = table.key
  let isDrawn: Sql = sql`true`
  if (key && table.key.length === 1 && isWholeNumber(key)) {
    const column = columnSql('t', key)
    const { rows } =
      await sql<Row>`select min(${column}) as low, max(${column}) as high ${from}`.execute(plain)
    const [low, high] = [Number(rows[0]!.low), Number(rows[0]!.high)]
    const keys = Array.from(
      { length: SAMPLE_SIZE },
      () => low + Math.floor(Math.random() * (high - low + 1)),
    ).filter(Number.isSafeInteger)
    if (high - low > SAMPLE_SIZE && keys.length > 0)
      isDrawn = sql`${column} in (${sql.join(keys.map((value) => sql.lit(value)))})`
  }
  const parts = table.searched!.map(
    (column) => sql`left(${dialect.asText(columnSql('t', column))}, ${sql.lit(CHARACTERS)})`,
  )
  const select = (condition: Sql): Promise<QueryResult<{ text: string }>> =>
    sql<{
      text: string
    }>`select concat_ws(' ', ${sql.join(parts)}) as text ${from} where ${condition} limit ${sql.lit(SAMPLE_SIZE)}`.execute(
      plain,
    )
  const drawn = await select(isDrawn)
  // Keys may have wide gaps.
  const { rows } = drawn.rows.length < SAMPLE_SIZE / 4 ? await select(sql`true`) : drawn
  return rows.map(({ text }) => text)
}
