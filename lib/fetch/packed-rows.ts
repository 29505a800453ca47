import type { Column } from '../api/catalog.js'
import type { Packing } from '../database/dialect.js'
import { BYTES_PER_VALUE } from '../database/intake.js'
import { nameFor } from '../database/prepared-query.js'
import type { Purpose } from '../run/report.js'
import type { Scope } from '../runtime/scope.js'
import type { ReadStatement } from '../sql/statements/statement-cache.js'
import { readRecords, type Inputs, type ResultRecord } from './read-records.js'

/** From this many rows on, packing them into one saves the driver more time than it costs the database. */
const MANY_ROWS = 40
const SMALL_ROW_CHARACTERS = 300
/** A larger result gets a connection to itself, and is not pipelined with other statements. */
const MAX_PIPELINED_ROWS = 300

interface Packable extends ReadStatement {
  readonly columnCount: number
  /** In place of the dialect's. */
  readonly packing?: Packing
}

interface Packed {
  readonly statement: ReadStatement
  readonly pipelined: ReadStatement
  readonly sources: readonly (Column | undefined)[] | undefined
  /** The number of rows in the last result, or 0 if those were too few or too large to pack. */
  rowCount: number
}

/** Null once packing has failed. */
const packedStatements = new WeakMap<Packable, Packed | null>()

/** Runs a statement. If its last result was many small rows, the database packs them into one (`Packing`). */
export async function readRows(
  statement: Packable,
  inputs: Inputs,
  scope: Scope,
  purpose: Purpose,
): Promise<ResultRecord[]> {
  const { packing } = 'packing' in statement ? statement : scope.runtime.database.dialect
  const { columnCount } = statement
  let packed = packedStatements.get(statement)

  let records: ResultRecord[] | undefined
  if (packing && packed?.rowCount) {
    const chosen = packed.rowCount > MAX_PIPELINED_ROWS ? packed.statement : packed.pipelined
    try {
      const [row] = await readRecords(chosen, inputs, scope, purpose)
      records = row && packing.unpack(row, columnCount, packed.sources)
    } catch (error) {
      // Packing may be the cause, so the next run does without.
      packed.rowCount = 0
      throw error
    }
    if (records) scope.budget.addHeld(records.length * columnCount * BYTES_PER_VALUE)
    else packedStatements.set(statement, null)
  }
  records ??= await readRecords(statement, inputs, scope, purpose)
  scope.budget.addIfUnmetered(records, columnCount)
  if (!packing || packed === null) return records

  const suits = areManyAndSmall(records, columnCount)
  if (suits && !packed) packedStatements.set(statement, (packed = pack(statement, packing)))
  if (packed) packed.rowCount = suits ? records.length : 0
  return records
}

function pack(source: Packable, packing: Packing): Packed {
  const sources = source.resultTypes?.confirmed
  const sql = packing.pack(source.compiled.sql, source.columnCount, sources)
  const pipelined = {
    ...source,
    compiled: { ...source.compiled, sql },
    name: nameFor(sql),
    timedText: undefined,
    // Its columns are texts and counts, whatever the types of the source's are.
    onColumnTypes: undefined,
  }
  return { statement: { ...pipelined, mayBePipelined: false }, pipelined, sources, rowCount: 0 }
}

function areManyAndSmall(records: readonly ResultRecord[], columnCount: number): boolean {
  if (records.length < MANY_ROWS) return false
  const SAMPLES = 5
  let characters = 0
  for (let sample = 0; sample < SAMPLES; sample++) {
    const record = records[Math.floor((sample * records.length) / SAMPLES)]!
    for (let label = 0; label < columnCount; label++) characters += String(record[label]).length
  }
  return characters < SMALL_ROW_CHARACTERS * SAMPLES
}
