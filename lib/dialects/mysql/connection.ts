import type { DatabaseConnection, QueryResult } from 'kysely'
import type { Connection, ResultSetHeader } from 'mysql2'
import { deadlineOf, type PreparedQuery } from '../../database/prepared-query.js'
import type { Deadline } from '../../limits/deadline.js'
import { QuerySender, type SenderTraits } from './query-sender.js'

/** How long a statement has to end after its deadline, before its connection is cut. */
const GRACE_MS = 2000

export interface ConnectionTraits extends SenderTraits {
  /** Stops the statement that the connection is running. */
  readonly kill?: () => Promise<void>
}

export class OwnConnection<Raw extends Connection = Connection> implements DatabaseConnection {
  readonly raw: Raw
  readonly #traits: ConnectionTraits
  readonly #sender: QuerySender

  constructor(raw: Raw, traits: ConnectionTraits) {
    this.raw = raw
    this.#traits = traits
    this.#sender = new QuerySender(raw, traits)
  }

  async *streamQuery<Row>(query: PreparedQuery): AsyncIterableIterator<QueryResult<Row>> {
    const rows = this.raw.query(this.#textOf(query), [...query.parameters]).stream()
    for await (const row of rows) yield { rows: [row as Row] }
  }

  /** Our statements come with their settings. Those that a resolver has built get them here. */
  #textOf(query: PreparedQuery): string {
    const deadline = query.needs ? undefined : deadlineOf(query)
    return (deadline && this.#traits.withSettings?.(query.sql)(deadline.remainingMs)) ?? query.sql
  }

  async executeQuery<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    const { kill } = this.#traits
    const deadline = deadlineOf(query)
    deadline?.assertNotPassed()
    const sent = this.#sender.send(query, this.#textOf(query))
    const result = await (kill && deadline ? this.#within(deadline, sent, kill) : sent)
    return Array.isArray(result) ? { rows: result as Row[] } : toQueryResult(result)
  }

  /** Settles like `statement`, which is killed when its time is up. */
  #within<T>(deadline: Deadline, statement: Promise<T>, kill: () => Promise<void>): Promise<T> {
    return new Promise((resolve, reject) => {
      let cut: NodeJS.Timeout | undefined
      let killing: Promise<void> | undefined
      const stopWatching = deadline.watch((error) => {
        killing = kill().catch(() => {})
        // The server undoes the open transaction of a connection that is gone.
        cut = setTimeout(() => (this.raw.destroy(), reject(error)), GRACE_MS)
      })
      const end = async (): Promise<void> => {
        stopWatching()
        // A kill that arrives late must not hit the connection's next statement.
        if (killing) await killing
        clearTimeout(cut)
      }
      statement.finally(end).then(resolve, reject)
    })
  }
}

function toQueryResult({
  insertId,
  affectedRows,
  changedRows,
}: ResultSetHeader): QueryResult<never> {
  return {
    rows: [],
    insertId: BigInt(insertId) || undefined,
    numAffectedRows: BigInt(affectedRows),
    numChangedRows: BigInt(changedRows),
  }
}
