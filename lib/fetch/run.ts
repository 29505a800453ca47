import type { GraphQLError } from 'graphql'
import type { PreparedQuery } from '../database/prepared-query.js'
import { clientError, inputError } from '../errors.js'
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
  const { plain } = scope.runtime.database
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
    throw databaseError(error, scope, query.sql)
  }
}

/** Logs what the database said, and returns what a client may know of it. */
export function databaseError(error: unknown, scope: Scope, sql?: string): GraphQLError {
  if (scope.runtime.database.dialect.isInputError(error)) {
    scope.log.info({ err: error, sql }, 'The database refused a value')
    return inputError('An argument has a value that the database cannot hold')
  }
  scope.log.error({ err: error, sql }, 'A statement failed')
  return clientError('DATABASE_ERROR', 'The database could not answer this query')
}
