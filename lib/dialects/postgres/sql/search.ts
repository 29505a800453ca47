import { sql } from 'kysely'
import type { Sql } from '../../../api/sql.js'
import type { TextIndex } from '../../../api/catalog.js'
import type { SearchSpelling } from '../../../database/dialect.js'
import { parameter } from '../../../database/parameter.js'
import { patternOf, isIndexable, type PatternSyntax } from '../../../database/words.js'

const SYNTAX: PatternSyntax = {
  escape: (code) => `\\U${code.toString(16).padStart(8, '0')}`,
  start: (separators) => `(?:^|[${separators}])`,
  end: (separators) => `(?:$|[${separators}])`,
}

/** Slower, but it leaves the separator to the word after it. */
const COUNTING: PatternSyntax = { ...SYNTAX, end: (separators) => `(?=$|[${separators}])` }

/** PostgreSQL's own parser would keep `AC/DC` or an address whole, and drop what looks like a tag. */
function spaced(text: Sql): Sql {
  return sql`regexp_replace((${text}) COLLATE "default", '[^[:alnum:]]+', ' ', 'g')`
}

/** Users' databases have indexes on this expression, which a change would put out of use. */
function vectorOf(columns: readonly Sql[]): Sql {
  const text = sql.join(
    columns.map((column) => sql`coalesce(${column}::text, '')`),
    sql` || ' ' || `,
  )
  return sql`to_tsvector('simple', ${spaced(text)})`
}

/** Some collations refuse regular expressions. */
const plain = (text: Sql): Sql => sql`(${text} collate "C")`

export const search: SearchSpelling = {
  seesOwnWrites: true,

  matches: (text, phrases) =>
    sql`${plain(text)} ~ ${parameter((bindings) => patternOf(phrases(bindings), SYNTAX))}`,

  // Each match gains a character.
  count: (text, phrases) =>
    sql`(char_length(regexp_replace(${plain(text)}, ${parameter((bindings) => patternOf(phrases(bindings), COUNTING))}, ${sql.val('\\&x')}, 'g')) - char_length(${text}))`,

  narrow({ table, tableSql, alias, index, leads }, words) {
    const given = parameter((bindings) => words(bindings).join(' '))
    const hasWords = (row: string): Sql<boolean> =>
      sql`${vectorOf(index.columns.map((name) => sql.id(row, name)))} @@ plainto_tsquery('simple', ${spaced(sql`${given}::text`)})`
    if (!leads) return hasWords(alias)
    // The planner overrates a rare word, and would walk the whole table in the page's order.
    const key = table.primaryKey.length === 1 ? table.primaryKey[0]! : 'ctid'
    return sql`${sql.id(alias, key)} = any(array(select ${sql.id('found', key)} from ${tableSql} as found where ${hasWords('found')}))`
  },

  createIndex: (name, table, columns) =>
    sql`CREATE INDEX ${sql.id(name)} ON ${table} USING gin (${vectorOf(columns.map((column) => sql.id(column.name)))});`,
}

/** Gives the lower case of `I` and `Ü` as an index has them, which depends on the database's locale. */
export const CASE_PROBE = sql`tsvector_to_array(to_tsvector('simple', ${spaced(sql`'I' || chr(case when getdatabaseencoding() = 'UTF8' then 220 else 32 end)`)}))`

const VECTOR =
  /^to_tsvector\('simple'::regconfig, regexp_replace\((.*) COLLATE "default"\)?, '\[\^\[:alnum:\]\]\+'::text, ' '::text, 'g'::text\)\)$/s

/** Undefined unless the expression is one of `vectorOf`. */
export function toTextIndex(
  { name, expression }: { name: string; expression: string },
  [probe]: readonly string[],
): TextIndex | undefined {
  const [, text] = VECTOR.exec(expression) ?? []
  const columns = [...(text ?? '').matchAll(/COALESCE\(\(?(?:"((?:[^"]|"")+)"|([^\s"(),]+))/g)].map(
    ([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare!,
  )
  if (columns.length === 0) return undefined
  const knows = (word: string): boolean =>
    isIndexable(word) &&
    (probe === 'iü' || (/^\w+$/.test(word) && (probe?.[0] === 'i' || !/i/i.test(word))))
  return { name, columns, knows }
}
