import { CompiledQuery } from 'kysely'
import type { Row } from '../../api/values.js'
import type { Dialect } from '../../database/dialect.js'
import { withSettings } from './statement-settings.js'

/** MariaDB reads the first comment and MySQL the second. */
const ANALYZE = '/*M! analyze */ /*!80018 explain analyze */'

export const explain: Dialect['explain'] = async (db, { sql, parameters }, runs) => {
  // Under the settings that it runs with, which must stand first.
  const text = withSettings(sql)().replace(/^(\/\*M!.*?\*\/ )?/, `$&${runs ? ANALYZE : 'explain'} `)
  const { rows } = await db.executeQuery<Row>(CompiledQuery.raw(text, [...parameters]))
  const lines = rows.flatMap((row) =>
    typeof row.EXPLAIN === 'string' ? row.EXPLAIN.trimEnd().split('\n') : describe(row),
  )
  const scanning = /type=(ALL|index)\b|filesort|Using where|Table scan|Sort|Filter:/
  return { lines, scans: lines.some((line) => scanning.test(line)) }
}

/** A row of the plan's table, which is too wide for a terminal. */
function describe(step: Row): string {
  const entries = ['select_type', 'table', 'type', 'key', 'rows', 'r_rows', 'r_filtered']
    .filter((name) => (step[name] ?? '') !== '')
    .map((name) => `${name}=${String(step[name])}`)
  return [step.id, ...entries, step.Extra].join(' ').trim()
}
