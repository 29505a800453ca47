import type { ResultSetHeader } from 'mysql2'
import type { Dialect } from '../../../database/dialect.js'
import type { Intake } from '../../../database/intake.js'
import type { PreparedQuery } from '../../../database/prepared-query.js'
import type { Deadline } from '../../../limits/deadline.js'

/** One statement as the server gets it. */
export interface Command extends Pick<PreparedQuery, 'sql' | 'parameters' | 'takesTextRows'> {
  readonly isWorthPreparing?: boolean
  readonly onColumnTypes?: (types: number[]) => void
  /** The run to which an `Intake` charges a row. Missing where there is only one. */
  readonly runOf?: (row: readonly unknown[]) => number
}

export type Answer = unknown[] | ResultSetHeader

/** What a connection offers to those who turn queries into commands. */
export interface Line extends Required<Pick<Dialect, 'withSettings'>> {
  /** Sends them in one round trip. The server goes on after one has failed, and the first error is thrown. */
  send(commands: readonly Command[], deadline?: Deadline, intake?: Intake): Promise<Answer[]>
  close(): void
}

export function plainCommand(sql: string): Command {
  return { sql, parameters: [] }
}

export function commandFor(
  query: PreparedQuery,
  { sql = query.sql, parameters = query.parameters, runOf }: Partial<Command> = {},
): Command {
  const { statementName, takesTextRows, needs, onColumnTypes } = query
  // MariaDB rewrites a derived table on its first run, and has a history of faults on the second.
  const isWorthPreparing = statementName !== undefined && !needs?.hasDerivedTables
  return { sql, parameters, takesTextRows, isWorthPreparing, onColumnTypes, runOf }
}
