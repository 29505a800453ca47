import { sql, type Expression, type RawBuilder, type SqlBool } from 'kysely'
import type { MappedTable } from '../lib/api/catalog.js'
import type { RequestContext } from '../lib/api/context.js'
import type { AnyKysely, Sql } from '../lib/api/sql.js'
import { NO_INPUTS } from '../lib/database/parameter.js'
import { readRecords } from '../lib/fetch/read-records.js'
import { noSingleKey } from '../lib/model/tables.js'
import { createRepository } from '../lib/repository/repository.js'
import { forHostCode } from '../lib/run/host-db.js'
import { assertMayJoin, currentUnit, noteStatement, type Unit } from '../lib/run/transaction.js'
import { Scope } from '../lib/runtime/scope.js'
import { allOf, columnSql } from '../lib/sql/pieces.js'
import { boundCondition } from '../lib/sql/row-condition.js'
import { writerFor } from '../lib/sql/rule-conditions.js'
import type { SqlWriter } from '../lib/sql/sql-writer.js'
import { tableRows } from '../lib/sql/table-rows.js'
import { encodeStored } from '../lib/values/encode.js'

const kGetters = Symbol('typograph.getters')

type Lazy = Pick<RequestContext, 'db' | 'language'>
type Getters = { readonly [Name in keyof Lazy]: () => Lazy[Name] }

/**
 * All contexts share these accessors. V8 keeps an accessor in its old generation, so one that was a closure over a
 * request would keep all of that request's objects from the young collector.
 */
const accessorOf = (name: keyof Lazy): PropertyDescriptor => ({
  enumerable: true,
  configurable: true,
  get(this: { [kGetters]: Getters }) {
    return this[kGetters][name]()
  },
})
const [DB, LANGUAGE] = [accessorOf('db'), accessorOf('language')]

/** What the host's resolvers, transformers and behaviors get of an operation. */
export function createContext(scope: Scope): RequestContext {
  const { runtime, primary, caller } = scope
  let db: AnyKysely | undefined

  function tableNamed(name: string): MappedTable {
    const table = runtime.model.tables.find(name)
    if (!table) throw new Error(`The database has no table "${name}"`)
    return table
  }

  function scopeIn(unit: Unit): Scope {
    if (primary.isTransaction) return scope
    assertMayJoin(unit, caller, runtime)
    // With a budget of its own, or it could wait for its turn behind reads that wait for the transaction.
    const { variables, deadline } = scope
    return new Scope(runtime, scope, variables, runtime.limits, unit.db, { deadline })
  }

  async function newWriter(language?: number): Promise<SqlWriter> {
    await caller.identify()
    return writerFor(runtime.database.dialect, runtime.behaviors.of, {
      visitor: caller.visitor,
      language,
    })
  }

  const bound = (writer: SqlWriter, written: Sql<boolean>): Promise<Expression<SqlBool>> =>
    boundCondition(writer, written, context, { claims: caller.visitor?.claims })

  const getters: Getters = {
    db() {
      const source = primary.isTransaction ? primary : caller.through(runtime.database.db)
      return (db ??= forHostCode(source, scope))
    },
    language: () => scope.language,
  }

  const members: Omit<RequestContext, keyof Lazy> = {
    request: scope.request,
    log: scope.log,
    now: new Date(scope.startedAt),
    graphql: scope.graphql,
    repository: (typeName) => createRepository(runtime, typeName, scope),
    execute: async <Row>(query: RawBuilder<unknown>) => {
      const compiled = query.compile(runtime.database.plain)
      const unit = currentUnit(runtime.database)
      noteStatement(runtime.database, compiled.sql)
      await caller.identify()
      const statement = { compiled, lookups: [], needs: {}, isRead: true }
      return readRecords<Row>(statement, NO_INPUTS, unit ? scopeIn(unit) : scope)
    },
    rowCondition: async (name, alias, { asOverlay = false } = {}) => {
      const [table, writer] = [tableNamed(name), await newWriter()]
      return bound(
        writer,
        allOf(writer.rowConditions({ table }, alias ?? table.name, { isOverlay: asOverlay })),
      )
    },
    targets: async (name, keys, columns) => {
      const [table, writer] = [tableNamed(name), await newWriter(scope.language)]
      const [key, ...others] = table.key
      if (!key || others.length > 0) throw new Error(noSingleKey(table))
      const { alias, from, conditions } = tableRows(
        writer,
        { entity: { table }, relation: undefined, reach: 'target' },
        writer.newAlias(),
        {},
      )
      const fitting = keys.flatMap((value) => encodeStored(key, value) ?? [])
      const isWanted = writer.dialect.isIn(
        writer.dialect.operand(columnSql(alias, key), key),
        key,
        () => fitting,
      )
      const list = sql.join(columns.map((column) => columnSql(alias, { name: column })))
      return context.execute(
        sql`${await bound(writer, sql`select ${list} from ${from} where ${allOf([isWanted, ...conditions])}`)}`,
      )
    },
  }
  Object.defineProperty(members, kGetters, { value: getters })
  Object.defineProperty(members, 'db', DB)
  const context = Object.defineProperty(members, 'language', LANGUAGE) as RequestContext
  return context
}
