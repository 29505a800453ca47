import { nameFor, type RowsStatement, type Statement } from '../sql/statement-cache.js'
import type { Scope } from '../state/scope.js'
import { run, type Inputs, type ResultRecord } from './run.js'
import type { Purpose } from './statement-channel.js'

/** From here on, packing saves the driver more than it costs the database. */
const MANY_ROWS = 300
const SMALL_ROW = 300

/** For a statement whose last result was many small rows: the same, packed into one. */
const packedStatements = new WeakMap<RowsStatement, Statement>()

/** Runs a statement, packed if that suited its last result. */
export async function readRows(
  statement: RowsStatement,
  inputs: Inputs,
  scope: Scope,
  purpose: Purpose,
): Promise<ResultRecord[]> {
  const { packRows } = scope.runtime.database.dialect
  const packed = packedStatements.get(statement)
  const [columns] = packed ? await run(packed, inputs, scope, purpose) : []
  const records = columns
    ? unpack(columns, statement.columnCount)
    : await run(statement, inputs, scope, purpose)

  if (!packRows || !areManyAndSmall(records, statement.columnCount)) {
    if (packed) packedStatements.delete(statement)
  } else if (!packed) {
    const sql = packRows(statement.compiled.sql, statement.columnCount)
    const compiled = { ...statement.compiled, sql }
    packedStatements.set(statement, { compiled, lookups: statement.lookups, name: nameFor(sql) })
  }
  return records
}

function areManyAndSmall(records: readonly ResultRecord[], columnCount: number): boolean {
  if (records.length < MANY_ROWS) return false
  const SAMPLES = 10
  let characters = 0
  for (let sample = 0; sample < SAMPLES; sample++) {
    const record = records[Math.floor((sample * records.length) / SAMPLES)]!
    for (let label = 0; label < columnCount; label++) characters += String(record[label]).length
  }
  return characters < SMALL_ROW * SAMPLES
}

function unpack(packed: ResultRecord, columnCount: number): ResultRecord[] {
  const columns = Array.from(
    { length: columnCount },
    (_, label) => JSON.parse(packed[label] as string) as unknown[],
  )
  return columns[0]!.map((_, row) => {
    const record = new Array<unknown>(columnCount)
    for (let label = 0; label < columnCount; label++) record[label] = columns[label]![row]
    return record
  })
}
