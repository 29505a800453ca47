// Patterns decide which rows are found. An index only spares looking at the others, so it never changes a result.

import { sql } from 'kysely'
import type { Dialect } from '../database/dialect.js'
import type { Sql } from '../api/sql.js'
import type { MappedTable } from '../api/catalog.js'
import type { Read } from '../api/sql.js'
import type { Phrase } from '../database/words.js'
import { textIndexOf } from '../model/tables.js'
import type { SearchCondition } from '../plan/condition.js'
import { anyOf, holderOf, allOf, tableSql, columnSql, type RowAlias } from './pieces.js'
import type { SqlWriter } from './sql-writer.js'

export function searchSql(
  { dialect }: SqlWriter,
  search: SearchCondition,
  alias: RowAlias,
  values: Read<readonly unknown[]>,
): Sql<boolean> {
  const { table, phrases, indexed, leads = false } = search
  const texts = textsOf(dialect, table, alias)
  const conditions = phrases.map((phrase) =>
    anyOf(
      texts.map((text) =>
        dialect.search.matches(text, (bindings) => [values(bindings)[phrase] as Phrase]),
      ),
    ),
  )
  // An overlay may show some columns of the original, and then neither row need have all words.
  const [holder, ...others] = new Set(table.searched!.map(({ name }) => holderOf(alias, name)))
  if (indexed === undefined || others.length > 0) return allOf(conditions)
  const narrowed = dialect.search.narrow(
    { table, tableSql: tableSql(table), alias: holder!, index: textIndexOf(table)!, leads },
    (bindings) => values(bindings)[indexed] as string[],
  )
  return allOf([narrowed, ...conditions])
}

/** How often a row has the phrases. The last column counts once, the one before it twice, and so on. */
export function relevanceSql(
  dialect: Dialect,
  searches: readonly SearchCondition[],
  alias: RowAlias,
): Sql {
  const phrases: Read<Phrase[]> = ({ values }) =>
    searches.flatMap((search) => search.phrases.map((phrase) => values[phrase] as Phrase))
  const scores = textsOf(dialect, searches[0]!.table, alias).map(
    (text, place, { length }) =>
      sql`${sql.lit(length - place)} * coalesce(${dialect.search.count(text, phrases)}, 0)`,
  )
  return sql`(${sql.join(scores, sql` + `)})`
}

function textsOf(dialect: Dialect, { searched }: MappedTable, alias: RowAlias): Sql[] {
  return searched!.map(
    (column) =>
      dialect.searchedText?.(columnSql(alias, column), column) ??
      dialect.asText(columnSql(alias, column)),
  )
}
