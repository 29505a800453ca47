// What we do with a connection of `mysql2`'s, in the pool or beside it.

import type { QueryResult } from 'kysely'
import type { Connection } from 'mysql2'
import { NoAnswerError } from '../../../database/database-error.js'
import type { Runner, SpareConnection } from '../../../database/pool-keeper.js'
import { GRACE_MS } from '../../../limits/deadline.js'
import { commandFor, type Answer } from './command.js'
import { socketOf } from './mysql2-internals.js'
import { QuerySender } from './query-sender.js'

/** `destroy()` alone takes it out of its pool, but then waits for the server to hang up, and fails no statement. */
export function hangUp(raw: Connection): void {
  socketOf(raw).destroy(new NoAnswerError())
  raw.destroy()
}

/** Sends statements as they are, and waits for them without end. */
export function runnerOf(raw: Connection): Runner {
  const sender = new QuerySender(raw)
  return {
    executeQuery: async (query) => toQueryResult((await sender.send([commandFor(query)]))[0]!),
  }
}

export function spareConnectionOf(raw: Connection): SpareConnection {
  raw.on('error', () => {})
  return {
    ...runnerOf(raw),
    opening: new Promise<void>((resolve, reject) =>
      raw.connect((error) => (error ? reject(error) : resolve())),
    ),
    close() {
      raw.end(() => {})
      setTimeout(() => socketOf(raw).destroy(), GRACE_MS).unref()
    },
  }
}

export function toQueryResult<Row>(answer: Answer): QueryResult<Row> {
  if (Array.isArray(answer)) return { rows: answer as Row[] }
  return {
    rows: [],
    insertId: BigInt(answer.insertId) || undefined,
    numAffectedRows: BigInt(answer.affectedRows),
    numChangedRows: BigInt(answer.changedRows),
  }
}
