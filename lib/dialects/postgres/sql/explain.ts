import { CompiledQuery } from 'kysely'
import type { Dialect } from '../../../database/dialect.js'

export const explain: Dialect['explain'] = async (db, { sql, parameters }, runs) => {
  const { rows } = await db.executeQuery<{ 'QUERY PLAN': string }>(
    CompiledQuery.raw(`explain ${runs ? '(analyze, costs off) ' : ''}${sql}`, [...parameters]),
  )
  const lines = rows.map((row) => row['QUERY PLAN'])
  return { lines, scans: lines.some((line) => /Seq Scan|Sort Key:|Filter:/.test(line)) }
}
