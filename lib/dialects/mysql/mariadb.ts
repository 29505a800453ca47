// Where MariaDB differs from MySQL.

import { CompiledQuery, sql } from 'kysely'
import type { Row } from '../../api/values.js'
import type { Dialect, StatementNeeds } from '../../database/dialect.js'
import { isAtLeast } from '../../database/versions.js'
import type { CatalogTraits } from './catalog/catalog.js'
import type { Server } from './connection/server.js'
import { sharedDialect } from './shared-dialect.js'
import { UNLIMITED, settingsBy, sortSettings } from './sql/settings.js'
import { paging } from './sql/spelling.js'

export function mariadbDialect({ version }: Server): Dialect {
  const catalog: CatalogTraits = {
    returnsRows: isAtLeast(version, '10.5'),
    keepsJsonAsText: true,
    defaultSqlOf: ({ defaultValue }) => defaultValue ?? 'NULL',
    isIndexIgnored: isAtLeast(version, '10.6') ? sql`ignored = 'YES'` : sql`false`,
    checks: sql`(select constraint_schema as table_schema, table_name, constraint_name, check_clause from information_schema.check_constraints) as checks`,
    spatialColumns: sql`(select g_table_schema as table_schema, g_table_name as table_name, g_geometry_column as column_name, srid from information_schema.geometry_columns) as spatial_columns`,
  }
  // Any FORCE has MariaDB prefer a range. This one names no index that a migration may drop.
  const byNarrowerIndex = sql`force index for group by (primary) ignore index for join (primary)`
  return {
    ...sharedDialect(catalog),
    paging: { ...paging, byNarrowerIndex },
    withSettings,
    explain,
  }
}

const withSettings = settingsBy(
  (statement, needs, limitMs) => `${prefixFor(needs, limitMs)} ${statement}`,
)

/** As a comment, so that proxies and spans see the statement's own first word. */
function prefixFor(needs: StatementNeeds, limitMs?: number): string {
  const settings = [`max_recursive_iterations = ${UNLIMITED}`, ...sortSettings(needs)]
  if (limitMs !== undefined) settings.push(`max_statement_time = ${limitMs / 1000}`)
  // A page's boundary narrows an index range only if it is looked up before the plan is made.
  if (needs.looksUpBoundaries) settings.push(`expensive_subquery_limit = ${UNLIMITED}`)
  if (needs.storesValues) settings.push("sql_mode = concat(@@sql_mode, ',STRICT_ALL_TABLES')")
  return `/*M! set statement ${settings.join(', ')} for */`
}

const explain: Dialect['explain'] = async (db, query, runs) => {
  const text = `${prefixFor(query.needs ?? {})} ${runs ? 'analyze' : 'explain'} ${query.sql}`
  const { rows } = await db.executeQuery<Row>(CompiledQuery.raw(text, [...query.parameters]))
  const lines = rows.map(describe)
  return {
    lines,
    scans: lines.some((line) => /type=(ALL|index)\b|filesort|Using where/.test(line)),
  }
}

/** A row of the plan's table, which is too wide for a terminal. */
function describe(step: Row): string {
  const entries = ['select_type', 'table', 'type', 'key', 'rows', 'r_rows', 'r_filtered']
    .filter((name) => (step[name] ?? '') !== '')
    .map((name) => `${name}=${String(step[name])}`)
  return [step.id, ...entries, step.Extra].join(' ').trim()
}
