// What information_schema does not tell, and only SHOW CREATE TABLE does.

import { sql } from 'kysely'
import type { AnyKysely } from '../../../api/sql.js'
import type { Row } from '../../../api/values.js'
import { errorCodes } from '../sql/error-codes.js'

/** Undefined for a role that has grants on single columns only. */
export async function definitionOf(
  db: AnyKysely,
  schema: string,
  table: string,
): Promise<string | undefined> {
  try {
    const { rows } = await sql<Row>`show create table ${sql.id(schema, table)}`.execute(db)
    return String(rows[0]!['Create Table'])
  } catch (error) {
    if (errorCodes.failureOf(error) === 'denied') return undefined
    throw error
  }
}

/** How a name is quoted there depends on ANSI_QUOTES and sql_quote_show_create. */
function spellingsOf(name: string): string[] {
  return ['`', '"', ''].map((quote) => quote + name.replaceAll(quote, quote + quote) + quote)
}

function lineOf(definition: string, starts: readonly string[]): string | undefined {
  return definition
    .split('\n')
    .find((line) => starts.some((start) => line.startsWith(`  ${start}`)))
}

export function checksJson(definition: string, column: string): boolean {
  return spellingsOf(column).some((name) => definition.includes(`CHECK (json_valid(${name}))`))
}

/** As a literal. */
export function defaultTimeIn(definition: string, column: string): string | undefined {
  const line = lineOf(
    definition,
    spellingsOf(column).map((name) => `${name} timestamp`),
  )
  return / DEFAULT ('[\d :.-]+')/.exec(line ?? '')?.[1]
}

/** False for a full-text index with a parser such as ngram, whose words are not ours. */
export function hasUsualParser(definition: string, index: string): boolean {
  const line = lineOf(
    definition,
    spellingsOf(index).map((name) => `FULLTEXT KEY ${name} (`),
  )
  return line !== undefined && !line.includes(' WITH PARSER ')
}

/** Literals with their prefix, as in `x'1f'`, quoted names and words. A function's name comes with its bracket. */
const TOKENS = /\w*'(?:[^'\\]|\\[^])*'|`(?:[^`]|``)*`|"(?:[^"]|"")*"|[\w$\x80-\uffff]+\(?/g

/** The columns that a check's condition, or a default, names. */
export function columnsIn(clause: string, columns: readonly string[]): string[] {
  // A name stands there in the case in which it was typed.
  const tokens = new Set(clause.toLowerCase().match(TOKENS))
  return columns.filter((column) =>
    spellingsOf(column.toLowerCase()).some((name) => tokens.has(name)),
  )
}
