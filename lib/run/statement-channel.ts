import { channel } from 'node:diagnostics_channel'
import type { KyselyPlugin, QueryId, RootOperationNode } from 'kysely'
import type { PreparedQuery } from '../database/prepared-query.js'
import type { Criteria } from '../plan/criteria.js'
import type { Plan } from '../plan/plan.js'
import type { Runtime } from '../runtime/runtime.js'

/** The field that a statement is run for. */
export interface Purpose {
  readonly plan: Plan
  readonly criteria: Criteria
  readonly isCount?: boolean
}

export interface StatementRun {
  readonly runtime: Runtime
  readonly query: PreparedQuery
  /** Missing for a statement of the host. */
  readonly purpose?: Purpose
  /** Missing if the statement failed. */
  readonly rowCount: number | undefined
  readonly durationMs: number
}

/** Gets a `StatementRun` for each read. `typograph explain` listens here. */
export const statementChannel = channel('fastify-typograph:statement')

/** Starts the clock for a run. The returned function ends and reports it. */
export function startReport(
  run: Omit<StatementRun, 'rowCount' | 'durationMs'>,
): (rowCount: number | undefined) => void {
  const start = performance.now()
  return (rowCount) =>
    statementChannel.publish({
      ...run,
      rowCount,
      durationMs: performance.now() - start,
    } satisfies StatementRun)
}

/** Reports the queries that the host's code builds. */
export function reportingPlugin(runtime: Runtime): KyselyPlugin {
  const reports = new WeakMap<QueryId, ReturnType<typeof startReport>>()
  return {
    transformQuery({ queryId, node }): RootOperationNode {
      const query = runtime.database.plain.getExecutor().compileQuery(node, queryId)
      reports.set(queryId, startReport({ runtime, query }))
      return node
    },
    transformResult: async ({ queryId, result }) => (
      reports.get(queryId)?.(result.rows.length),
      result
    ),
  }
}
