// Runs of an insert become one statement with a row for each. Without RETURNING, the rows are read back.

import type { ResultSetHeader } from 'mysql2'
import { NoAnswerError, NoConnectionError } from '../../../database/database-error.js'
import type { Insertion, PreparedQuery } from '../../../database/prepared-query.js'
import { remember } from '../../../util/collections.js'
import { errorCodes } from '../sql/error-codes.js'
import { commandFor, plainCommand, type Command, type Line } from './command.js'
import { cannotPrepare } from './prepared-statements.js'

const BEGIN = plainCommand('begin')
const COMMIT = plainCommand('commit')
const ROLLBACK = plainCommand('rollback')

type TimedText = (remainingMs?: number) => string
type Texts = readonly [insert: TimedText, readBack: TimedText | undefined]

/** By the number of rows. */
const texts = new WeakMap<Insertion, Texts[]>()

/** Gives the new rows in the order of the runs. With none, nothing was written. */
export async function sendInserts(
  line: Line,
  query: PreparedQuery,
  insertion: Insertion,
): Promise<unknown[]> {
  const { runs = [query], deadline } = query
  const remainingMs = deadline?.remainingMs
  const byCount = remember(texts, insertion, (): Texts[] => [])
  const [insertText, readText] = (byCount[runs.length] ??= textsOf(line, query, insertion))
  const parameters: unknown[] = []
  for (const run of runs) parameters.push(...run.parameters)
  const insert = commandFor(query, { sql: insertText(remainingMs), parameters })
  if (!readText) return (await line.send([insert], deadline))[0] as unknown[]

  const readBack = commandFor(query, { sql: readText(remainingMs), parameters: [] })
  const rows = await insertAndReadBack(line, [insert, readBack], query)
  try {
    await line.send([rows.length > 0 ? COMMIT : ROLLBACK], deadline)
    return rows
  } catch (error) {
    await rollBack(line)
    throw error
  }
}

function textsOf(line: Line, { runs, needs }: PreparedQuery, insertion: Insertion): Texts {
  const count = runs?.length ?? 1
  const readBack = insertion.readBack?.(count)
  return [
    line.withSettings(insertion.insert(count), needs),
    readBack === undefined ? undefined : line.withSettings(readBack, { readsRows: true }),
  ]
}

/** Leaves its transaction open, unless it throws. Gives no rows if they may be others than the new ones. */
async function insertAndReadBack(
  line: Line,
  commands: [insert: Command, readBack: Command],
  { runs, deadline }: PreparedQuery,
): Promise<unknown[]> {
  try {
    const [, header, found] = await line.send([BEGIN, ...commands], deadline)
    const rows = found as unknown[][]
    const firstKey = BigInt.asUintN(64, BigInt((header as ResultSetHeader).insertId))
    const areOurs = rows.every((row, place) => row.pop() === `${firstKey} ${place}`)
    return areOurs && rows.length === (runs?.length ?? 1) ? rows : []
  } catch (error) {
    // No COMMIT was sent, so the client need not fear that the rows were saved.
    if (error instanceof NoAnswerError || errorCodes.failureOf(error) === 'outage')
      throw new NoConnectionError(error)
    if (cannotPrepare(error)) return []
    await rollBack(line)
    throw error
  }
}

/** A connection that cannot is closed, which has the same effect. */
function rollBack(line: Line): Promise<unknown> {
  return line.send([ROLLBACK]).catch(() => line.close())
}
