import { sql } from 'kysely'
import type { Column } from '../../../api/catalog.js'
import type { Read, Sql } from '../../../api/sql.js'
import type { SearchSpelling } from '../../../database/dialect.js'
import { parameter } from '../../../database/parameter.js'
import { type PatternSyntax, type Phrase, patternOf } from '../../../database/words.js'

const SYNTAX: PatternSyntax = {
  escape: (code) => `\\x{${code.toString(16)}}`,
  start: (separators) => `(?<![^${separators}])`,
  end: (separators) => `(?![^${separators}])`,
}

/** The pattern spells out each letter's cases, which a collation would add to. */
const exact = (text: Sql): Sql => sql`${text} collate utf8mb4_bin`

function pattern(phrases: Read<readonly Phrase[]>): Sql {
  return parameter((bindings) => patternOf(phrases(bindings), SYNTAX))
}

export const search: SearchSpelling = {
  seesOwnWrites: false,
  matches: (text, phrases) => sql`${exact(text)} regexp ${pattern(phrases)}`,

  // MariaDB and MySQL refer to a match in different ways, which this does without.
  count(text, phrases) {
    const lengthWith = (replacement: string): Sql =>
      sql`char_length(regexp_replace(${exact(text)}, ${pattern(phrases)}, ${sql.lit(replacement)}))`
    return sql`(${lengthWith('x')} - ${lengthWith('')})`
  },

  narrow: ({ alias, index }, words) =>
    sql`match (${sql.join(index.columns.map((name) => sql.id(alias, name)))}) against (${parameter(
      (bindings) =>
        words(bindings)
          .map((word) => `+${word}`)
          .join(' '),
    )} in boolean mode)`,

  createIndex: (name, table, columns) =>
    canIndex(columns)
      ? sql`CREATE FULLTEXT INDEX ${sql.id(name)} ON ${table} (${sql.join(columns.map((column) => sql.id(column.name)))});`
      : undefined,
}

/** An index follows the collation of its columns, which must be one. */
export function canIndex(columns: readonly Column[]): boolean {
  return columns.every(
    ({ ignoresCase, sqlType }) =>
      ignoresCase &&
      sqlType === columns[0]!.sqlType &&
      /^text character set (utf8|latin1|ascii)/.test(sqlType) &&
      !/turkish|_tr_/.test(sqlType),
  )
}
