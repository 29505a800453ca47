// Where MySQL differs from MariaDB.

import { isUtf8 } from 'node:buffer'
import { CompiledQuery, sql } from 'kysely'
import type { Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Dialect, StatementNeeds } from '../../database/dialect.js'
import { isAtLeast } from '../../database/versions.js'
import type { CatalogTraits } from './catalog/catalog.js'
import { defaultsToInstant, type ColumnRow } from './catalog/columns.js'
import { defaultTimeIn } from './catalog/definitions.js'
import { limitTransaction } from './connection/kill.js'
import type { Server } from './connection/server.js'
import { sharedDialect } from './shared-dialect.js'
import { UNLIMITED, settingsBy, sortSettings } from './sql/settings.js'
import { paging } from './sql/spelling.js'

export function mysqlDialect({ version, modes }: Server): Dialect {
  const catalog: CatalogTraits = {
    returnsRows: false,
    keepsJsonAsText: false,
    defaultSqlOf,
    decodeExpression,
    isIndexIgnored: isAtLeast(version, '8') ? sql`is_visible = 'NO'` : sql`false`,
    indexExpression: isAtLeast(version, '8.0.13') ? sql`expression` : undefined,
    checks: isAtLeast(version, '8.0.16')
      ? sql`(select table_schema, table_name, constraint_name, check_clause from information_schema.table_constraints join information_schema.check_constraints using (constraint_schema, constraint_name) where constraint_type = 'CHECK') as checks`
      : undefined,
    spatialColumns: isAtLeast(version, '8')
      ? sql`(select table_schema, table_name, column_name, srs_id as srid from information_schema.st_geometry_columns) as spatial_columns`
      : undefined,
  }
  const withSettings = settingsBy((statement, needs, limitMs) =>
    hinted(statement, settingsFor(needs, modes), limitMs, needs.looksUpLongValues),
  )
  const shared = sharedDialect(catalog)

  return {
    ...shared,
    withSettings,
    limitTransaction,
    misordersBackwardTies: true,
    keptApart: (isOnce) =>
      sql.raw(`/*+ ${isOnce ? 'SUBQUERY(MATERIALIZATION)' : 'NO_SEMIJOIN()'} */`),
    paging: { ...paging, outerValuesVary: true, byIndex, boundaryOf },
    // As text, each path would be filled up to the length of the longest possible one.
    path: { ...shared.path, sorted: (path) => sql`cast(${path} as binary)` },

    async explain(db, query, runs) {
      const text = `explain ${runs ? 'analyze' : 'format = tree'} ${withSettings(query.sql, query.needs)()}`
      const { rows } = await db.executeQuery<{ EXPLAIN: string }>(
        CompiledQuery.raw(text, [...query.parameters]),
      )
      const lines = rows.flatMap((row) => row.EXPLAIN.trimEnd().split('\n'))
      return { lines, scans: lines.some((line) => /Table scan|Sort|Filter:/.test(line)) }
    },
  }
}

function settingsFor(needs: StatementNeeds, sessionModes: readonly string[]): string[] {
  const settings = [`cte_max_recursion_depth = ${UNLIMITED}`, ...sortSettings(needs)]
  const modes = modesFor(needs, sessionModes)
  return modes ? [...settings, `sql_mode = '${[...new Set(modes)].join()}'`] : settings
}

/** Under these, a stored `2024-01-00` is lost on its way through a subquery, and its page with it. */
const DATE_MODES = ['NO_ZERO_DATE', 'NO_ZERO_IN_DATE', 'TRADITIONAL']

/** SET_VAR takes no expression, and so cannot add to `sql_mode`. `modes` are those read when the app started. */
function modesFor(needs: StatementNeeds, modes: readonly string[]): string[] | undefined {
  if (needs.storesValues)
    return [
      ...modes,
      'STRICT_ALL_TABLES',
      ...(needs.keepsZeroKeys ? ['NO_AUTO_VALUE_ON_ZERO'] : []),
    ]
  const others = modes.filter((mode) => !DATE_MODES.includes(mode))
  // SET_VAR ignores an empty `sql_mode`. NO_ENGINE_SUBSTITUTION fills it, and means nothing to a read.
  return needs.readsRows && others.length < modes.length
    ? [...others, 'NO_ENGINE_SUBSTITUTION']
    : undefined
}

/** Hints stand right after a statement's first word, and only the first comment there counts. */
const PLACE_OF_HINTS =
  /^([\s(]*(?:select|insert|update|delete|replace)\b)(?:\s*\/\*\+([^]*?)\*\/)?/i

/** The time limit binds reads alone. `connection/kill.ts` stops the other statements. */
function hinted(
  statement: string,
  settings: readonly string[],
  limitMs?: number,
  lookedUp?: readonly string[],
): string {
  const hints = settings.map((setting) => `SET_VAR(${setting})`)
  // A hash join loses the order. MySQL would then write each repetition of a long value to disk before it sends a row.
  if (lookedUp) hints.push(`NO_BNL(${lookedUp.join()})`)
  if (limitMs !== undefined) hints.push(`SET_VAR(max_execution_time = ${limitMs})`)
  return statement.replace(
    PLACE_OF_HINTS,
    (_, start: string, own = '') => `${start} /*+ ${own} ${hints.join(' ')} */`,
  )
}

/** MySQL 9 loses a date such as `2024-01-00` on its way out of a subquery, but not its text. */
function boundaryOf(operand: Sql, { kind }: Column): Sql {
  return kind === 'date' ? sql`concat(${operand})` : operand
}

/**
 * Names the index in which a page's end is looked up. For `where board = 1 order by stars`, MySQL may
 * otherwise take another index that starts with `board`, and sort all of that board's rows.
 */
function byIndex(alias: string, index: string): Sql | undefined {
  // Some characters would end the comment, or be taken for a parameter.
  return /^[\w$ -]+$/.test(index) ? sql`/*+ INDEX(${sql.id(alias)} ${sql.id(index)}) */` : undefined
}

/** MySQL's catalog escapes an expression's quotes, and shows each byte of its UTF-8 as a character: `Ã¼` for `ü`. */
function decodeExpression(shown: string): string {
  const bytes = Buffer.from(shown, 'latin1')
  const text = bytes.toString('latin1') === shown && isUtf8(bytes) ? bytes.toString() : shown
  return text.replace(/\\(['\\])/g, '$1')
}

/** MySQL shows a constant without its quotes. */
function defaultSqlOf(row: ColumnRow, definition = ''): string | undefined {
  const { name, defaultValue, extra, dataType } = row
  // The catalog has it in the time zone of whoever made the table, and the definition in ours.
  if (defaultsToInstant(row)) return defaultTimeIn(definition, name)
  if (defaultValue === null) return 'NULL'
  if (extra.includes('DEFAULT_GENERATED')) return decodeExpression(defaultValue)
  if (/^(bit|(var)?binary)$/.test(dataType) && /^(0x[\dA-F]+|b'[01]+')$/.test(defaultValue))
    return defaultValue
  return `convert(x'${Buffer.from(defaultValue).toString('hex')}' using utf8mb4)`
}
