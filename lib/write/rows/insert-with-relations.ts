import { getArgumentValues } from 'graphql'
import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { fetchRelated } from '../../fetch/fetch.js'
import type { ResultRecord } from '../../fetch/read-records.js'
import { readOutput } from '../../fetch/row-reader.js'
import { confirmResultTypes } from '../../migrations/recovery.js'
import type { Plan, RelationPlan } from '../../plan/plan.js'
import { run } from '../../run/run.js'
import type { Scope } from '../../runtime/scope.js'
import type { Session } from '../session.js'
import { EXACT_KINDS } from './insert-rows.js'
import { insertStatement } from './insert-statement.js'
import { hasShortWay, plainValues, tryShortWay } from './short-way.js'

/**
 * Inserts a row on the short way, and gives it as the plan selects it. Its key may not be known yet, so the INSERT
 * returns its columns, and its relations are found by the references in `data`. `check` sees the record before
 * the commit. Undefined if nothing was written, and the full save is needed.
 */
export async function insertWithRelations(
  session: Session,
  plan: Plan,
  data: Readonly<Row>,
  check: (record: Row) => void,
  scope: Scope,
): Promise<Row | undefined> {
  const { entity, fields, relations } = plan.selection
  const { table } = entity
  const { database } = session.runtime
  // What a trigger does to the row need not show in RETURNING.
  const isPlain = database.mixesStatements && table.canReturn !== false && !table.hasTriggers
  if (!isPlain || !hasShortWay(session, entity, 'insert')) return undefined
  const values = await plainValues(session, entity, data, 'insert')
  if (!values) return undefined
  const references = relations.map((relation) => referenceIn(values, relation))
  if (references.includes(undefined)) return undefined
  const returned = fields.map(({ column }) => column)
  const [alone, parameters] = insertStatement(database, table, values, returned)
  // It has a transaction already, and shares that with no other insert.
  const statement = { ...alone, insertion: undefined, mayBePipelined: false }

  return tryShortWay(session, entity, 'insert', scope, async (inside) => {
    const inserting = run<ResultRecord>(statement, parameters, inside)
    const reading = relations.map(async (relation, place) => {
      const { collection, node, slot } = relation
      const args = getArgumentValues(collection.definition, node!, inside.variables)
      const given = [references[place]]
      const [value] = await fetchRelated(relation, args, given, inside, { arePlanned: true })
      return [slot, value] as const
    })
    // The transaction must not end while one of them still runs.
    await Promise.allSettled([inserting, ...reading])
    const { rows, numAffectedRows = rows.length } = await inserting
    if (Number(numAffectedRows) !== 1) return undefined
    await confirmResultTypes(statement.resultTypes, inside)
    const record: Row = Object.fromEntries([
      ...fields.map(
        ({ name, decode }, label) => [name, readOutput({ label, decode }, rows[0]!)] as const,
      ),
      ...(await Promise.all(reading)),
    ])
    inside.budget.addFetchedRows(1)
    inside.budget.addResult(plan, record)
    check(record)
    return record
  })
}

/** What the new row will refer to a relation's rows by. Undefined if only the database can tell. */
function referenceIn(values: Readonly<Row>, { collection }: RelationPlan): unknown {
  function storedIn(column: Column): unknown {
    const { name, kind, isArray, isPadded, isCounted, hasDefault, isGenerated } = column
    if (!Object.hasOwn(values, name)) return hasDefault || isGenerated ? undefined : null
    return EXACT_KINDS.includes(kind) && !isArray && !isPadded && !isCounted
      ? values[name]
      : undefined
  }
  const parts = collection.relation.reference.columns.map(storedIn)
  if (collection.isOneOfSeveral || parts.includes(undefined)) return undefined
  return parts.length === 1 ? parts[0] : parts
}
