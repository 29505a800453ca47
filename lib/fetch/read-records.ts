import type { Bindings } from '../api/sql.js'
import { bind } from '../database/parameter.js'
import { confirmResultTypes } from '../migrations/recovery.js'
import type { Purpose } from '../run/report.js'
import { run } from '../run/run.js'
import type { Scope } from '../runtime/scope.js'
import type { ReadStatement } from '../sql/statements/statement-cache.js'
import { isPromise } from '../util/type-guards.js'

/** One row of a result, by the labels of the select list. */
export type ResultRecord = Readonly<Record<number, unknown>>

export type Inputs = Omit<Bindings, 'lookups' | 'claims'>

/** Runs a read with this request's values: its arguments, its claims and what behaviors look up. */
export async function readRecords<Row = ResultRecord>(
  statement: ReadStatement,
  { values, keys, entries, tuples }: Inputs,
  scope: Scope,
  purpose?: Purpose,
): Promise<Row[]> {
  let lookups = statement.lookups.map((lookup) => lookup(scope.context))
  if (lookups.some(isPromise)) lookups = await scope.deadline.race(Promise.all(lookups))
  const bindings = { values, keys, entries, tuples, lookups, claims: scope.caller.visitor?.claims }
  const parameters = statement.compiled.parameters.map((value) => bind(value, bindings))
  const { rows } = await run<Row>(statement, parameters, scope, purpose)
  if (statement.resultTypes?.unexpected) await confirmResultTypes(statement.resultTypes, scope)
  return rows
}
