import { sql } from 'kysely'
import type { Column, TextIndex } from '../../../api/catalog.js'
import { isIndexable } from '../../../database/words.js'
import { groupBy } from '../../../util/collections.js'
import { canIndex } from '../sql/search.js'
import { hasUsualParser } from './definitions.js'
import type { IndexRow } from './indexes.js'

/** What InnoDB leaves out of an index, unless it is given another list. */
const STOP_WORDS = new Set(
  'a about an are as at be by com de en for from how i in is it la of on or that the this to und was what when where who will with www'.split(
    ' ',
  ),
)

/** Letters that a latin1 collation may not take for their other case. */
const UNFOLDED_IN_LATIN1 = /[œšžÿ]/i

/** How the server fills InnoDB's indexes. */
export interface TextSettings {
  readonly shortest: string
  readonly longest: string
  readonly stopWordTable: string | null
}

export const TEXT_SETTINGS = sql`select concat(@@innodb_ft_min_token_size) as shortest, concat(@@innodb_ft_max_token_size) as longest, coalesce(nullif(@@innodb_ft_user_stopword_table, ''), nullif(@@innodb_ft_server_stopword_table, '')) as stopWordTable`

interface IndexedTable {
  readonly engine: string | null
  readonly columns: ReadonlyMap<string, Column>
  /** Missing if the role may not see it. */
  readonly definition: string | undefined
}

/** Undefined where there is no telling which words an index leaves out. */
export function toTextIndexes(
  rows: readonly IndexRow[],
  { engine, columns: all, definition = '' }: IndexedTable,
  { shortest, longest, stopWordTable }: TextSettings,
): TextIndex[] | undefined {
  if (engine !== 'InnoDB' || stopWordTable) return undefined
  const usable = rows.filter(({ isIgnored }) => isIgnored !== '1')
  const indexes = [...groupBy(usable, ({ name }) => name)].map(([name, parts]) => ({
    name,
    names: parts.map(({ column }) => column ?? ''),
  }))
  return indexes.flatMap(({ name, names }) => {
    const columns = names.flatMap((column) => all.get(column) ?? [])
    // MATCH names columns, and the server takes any index that has just those.
    const isTrusted = indexes
      .filter((other) => other.names.toSorted().join() === names.toSorted().join())
      .every((other) => hasUsualParser(definition, other.name))
    const knows = (word: string): boolean =>
      isTrusted &&
      isIndexable(word) &&
      word.length >= Number(shortest) &&
      word.length <= Number(longest) &&
      !columns[0]!.foreignCharacter?.test(word) &&
      !(columns[0]!.sqlType.includes(' latin1 ') && UNFOLDED_IN_LATIN1.test(word)) &&
      !STOP_WORDS.has(word.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase())
    return columns.length === names.length && canIndex(columns)
      ? { name, columns: names, knows }
      : []
  })
}
