import { databaseError } from '../database/database-error.js'
import type { PreparedQuery } from '../database/prepared-query.js'
import { isPromise } from '../objects.js'
import type { Scope } from '../runtime/scope.js'
import { bind, type Bindings } from '../sql/parameter.js'
import type { Statement } from '../sql/statement-cache.js'

/** One row of a result, by the labels of the select list. */
export type ResultRecord = Readonly<Record<string, unknown>>

export async function run(
  statement: Statement,
  inputs: Omit<Bindings, 'lookups'>,
  scope: Scope,
): Promise<ResultRecord[]> {
  let lookups = statement.lookups.map((lookup) => lookup(scope.context))
  if (lookups.some(isPromise)) lookups = await Promise.all(lookups)
  const bindings = { values: inputs.values, keys: inputs.keys, entries: inputs.entries, lookups }

  const { compiled } = statement
  const { plain, dialect } = scope.runtime.database
  const query: PreparedQuery = {
    query: compiled.query,
    queryId: compiled.queryId,
    sql: compiled.sql,
    parameters: compiled.parameters.map((value) => bind(value, bindings)),
    // A prepared statement that has gone stale is run again, which a transaction would refuse.
    statementName: plain.isTransaction ? undefined : statement.name,
  }
  const start = performance.now()
  try {
    const { rows } = await plain.getExecutor().executeQuery<ResultRecord>(query)
    scope.log.debug({ sql: query.sql, durationMs: performance.now() - start }, 'Ran a statement')
    return rows
  } catch (error) {
    throw databaseError(error, dialect, scope.log, query.sql)
  }
}
