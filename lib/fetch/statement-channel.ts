import { channel } from 'node:diagnostics_channel'
import type { PreparedQuery } from '../database/prepared-query.js'
import type { Criteria } from '../plan/criteria.js'
import type { Plan } from '../plan/plan.js'

/** The field that a statement is run for. */
export interface Purpose {
  readonly plan: Plan
  readonly criteria: Criteria
}

export interface StatementRun {
  readonly query: PreparedQuery
  /** Missing for a statement of the host. */
  readonly purpose: Purpose | undefined
  readonly rowCount: number
  readonly durationMs: number
}

/** Gets a `StatementRun` for each read. `typograph explain` listens here. */
export const statementChannel = channel('fastify-typograph:statement')
