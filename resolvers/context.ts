import type { RawBuilder } from 'kysely'
import type { RequestContext } from '../lib/api/context.js'
import { NO_INPUTS } from '../lib/database/parameter.js'
import { deadlinePlugin } from '../lib/database/prepared-query.js'
import { run } from '../lib/fetch/run.js'
import { reportingPlugin, statementChannel } from '../lib/fetch/statement-channel.js'
import { allOf } from '../lib/sql/pieces.js'
import { boundCondition } from '../lib/sql/row-condition.js'
import { writerFor } from '../lib/sql/rule-conditions.js'
import type { Scope } from '../lib/state/scope.js'
import { createRepository } from '../lib/write/repository.js'
import { noteStatement, notingPlugin } from '../lib/write/transaction.js'

/** What the host's resolvers, transformers and behaviors get of an operation. */
export function createContext(scope: Scope): RequestContext {
  const { runtime, primary, caller } = scope
  const db = (
    primary.isTransaction
      ? primary.withPlugin(notingPlugin(runtime.database))
      : caller.through(runtime.database.db)
  ).withPlugin(deadlinePlugin(scope.deadline))
  const context: RequestContext = {
    db: statementChannel.hasSubscribers ? db.withPlugin(reportingPlugin(runtime)) : db,
    request: scope.request,
    log: scope.log,
    now: new Date(scope.startedAt),
    graphql: scope.graphql,
    get language() {
      return scope.language
    },
    repository: (typeName) => createRepository(runtime, typeName, scope),
    execute: async <Row>(query: RawBuilder<unknown>) => {
      const compiled = query.compile(runtime.database.plain)
      if (primary.isTransaction) noteStatement(runtime.database, compiled.sql)
      await caller.identify()
      return (await run(
        { compiled, lookups: [], hasNamedColumns: true },
        NO_INPUTS,
        scope,
      )) as Row[]
    },
    rowCondition: async (name, alias, { asOverlay = false } = {}) => {
      const { model, database, behaviors } = runtime
      const table = model.tables.find(name)
      if (!table) throw new Error(`The database has no table "${name}"`)
      await caller.identify()
      const { visitor } = caller
      const writer = writerFor(database.dialect, behaviors.of, { visitor })
      const condition = allOf(
        writer.rowConditions({ table }, alias ?? table.name, { isOverlay: asOverlay }),
      )
      return boundCondition(writer, condition, context, { claims: visitor?.claims })
    },
  }
  return context
}
