import { sql } from 'kysely'
import type { Column, Table } from '../../../api/catalog.js'
import { NO_LIMITS } from '../../../api/limits.js'
import { isOutage } from '../../../database/database-error.js'
import type { Database } from '../../../database/database.js'
import { deadlinePlugin } from '../../../database/prepared-query.js'
import { Deadline } from '../../../limits/deadline.js'
import { tableSql } from '../../../sql/pieces.js'

const ROWS = 50
const CHARACTERS = 1000
const TIMEOUT_MS = 2000

/** Whether its values can have the shape of a secret. A long number may be a card's. */
export function isWorthSampling({ kind, isPackedVector }: Column): boolean {
  return ['text', 'json', 'binary', 'bigint', 'decimal'].includes(kind) && !isPackedVector
}

/**
 * For each column, the start of each value in the table's first rows. Undefined if the database refuses or
 * is too slow. Its reason is dropped, since that may quote a value.
 */
export async function sampleOf(
  { plain, dialect }: Database,
  table: Table,
  columns: readonly Column[],
): Promise<string[][] | undefined> {
  const starts = columns.map(({ name, kind, isArray }, place) => {
    const value = kind === 'binary' && !isArray ? sql.id(name) : dialect.asText(sql.id(name))
    return sql`substr(${value}, 1, ${sql.lit(CHARACTERS)}) as ${sql.id(`c${place}`)}`
  })
  // With no condition and no order, the database stops after these rows.
  const query = sql<Record<string, string | Uint8Array | null>>`
    select ${sql.join(starts)} from ${tableSql(table)} limit ${sql.lit(ROWS)}`
  const deadline = new Deadline({ ...NO_LIMITS, timeoutMs: TIMEOUT_MS })
  try {
    const { rows } = await query.execute(plain.withPlugin(deadlinePlugin(deadline)))
    return columns.map((column, place) => rows.flatMap((row) => textsIn(row[`c${place}`], column)))
  } catch (error) {
    if (deadline.remainingMs > 0 && isOutage(error, dialect)) throw error
    return undefined
  }
}

function textsIn(value: string | Uint8Array | null | undefined, column: Column): string[] {
  const text = typeof value === 'string' ? value : Buffer.from(value ?? []).toString()
  const parts = column.isArray && column.kind !== 'json' ? text.split(/[{},"]/) : [text]
  return parts.map((part) => part.trim()).filter(Boolean)
}
