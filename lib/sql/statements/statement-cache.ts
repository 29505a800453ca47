import { LRUCache } from 'lru-cache'
import type { Lookup } from '../../api/behavior.js'
import type { Sql } from '../../api/sql.js'
import type { Database } from '../../database/database.js'
import type { Nesting } from '../../database/nesting.js'
import { nameFor, type Statement } from '../../database/prepared-query.js'
import { conjunctsOf } from '../../plan/condition.js'
import type { Criteria } from '../../plan/criteria.js'
import { idOf } from '../../plan/identity.js'
import { accessOf, findIndexPath } from '../../plan/index-path.js'
import { shapeIdOf } from '../../plan/plan-shape.js'
import type { Plan } from '../../plan/plan.js'
import type { Ceilings, RowsQuery } from '../draft.js'
import { writerFor, type Reader } from '../rule-conditions.js'
import type { BehaviorsOf, SqlWriter } from '../sql-writer.js'
import { ResultTypes } from './result-types.js'
import { selectGroups } from './select-groups.js'
import { selectTree, type TreeLevel, type TreeQuery } from './select-tree.js'
import { selectCount, selectRows, type CountQuery } from './select.js'

/** Rough sizes in bytes. Kysely keeps a statement's syntax tree beside its text. */
const CACHE_SIZE = 32 * 1024 * 1024
const SIZE_PER_CHARACTER = 100

/** Its parameters are constants, or `Parameter`s that find their values in a request's bindings. */
export interface ReadStatement extends Statement {
  readonly lookups: readonly Lookup[]
  /** Set for a statement that a plan has made. */
  readonly resultTypes?: ResultTypes
}

export type RowsStatement = ReadStatement & Omit<RowsQuery, 'query'>
export type CountStatement = ReadStatement & Omit<CountQuery, 'query'>
export type TreeStatement = ReadStatement & Omit<TreeQuery, 'query'>

/** Each role and language has statements of its own. */
export type Viewer = Pick<Reader, 'visitor' | 'language'>

export class StatementCache {
  readonly #statements = new LRUCache<string, ReadStatement>({ max: 1000, maxSize: CACHE_SIZE })
  readonly #database: Database
  readonly #behaviorsOf: BehaviorsOf
  readonly #ceilings: Ceilings

  constructor(database: Database, behaviorsOf: BehaviorsOf, ceilings: Ceilings) {
    this.#database = database
    this.#behaviorsOf = behaviorsOf
    this.#ceilings = ceilings
  }

  rows(plan: Plan, criteria: Criteria, viewer: Viewer): RowsStatement {
    return this.#get('rows', criteria.groups ? selectGroups : selectRows, plan, criteria, viewer)
  }

  count(plan: Plan, criteria: Criteria, viewer: Viewer): CountStatement {
    return this.#get('count', selectCount, plan, criteria, viewer)
  }

  /** The statements of these levels as one. */
  tree(nesting: Nesting, levels: readonly TreeLevel[]): TreeStatement {
    let key = 'tree'
    for (const { statement, needsRows, counter, isSingle, source } of levels) {
      key += ` ${idOf(statement)},${needsRows},${counter && idOf(counter)},${isSingle}`
      if (source) key += `,${levels.indexOf(source.level)},${idOf(source.batch)},${source.given}`
    }
    const cached = this.#reuse(key)
    if (cached) return cached as TreeStatement
    const maxRows = levels[0]!.plan.policy.limits ? this.#ceilings.maxRows : Infinity
    const { query, ...outputs } = selectTree(nesting, levels, maxRows)
    const areSimple = levels.every(({ statement }) => statement.mayBePipelined)
    return this.#keep(key, {
      ...outputs,
      compiled: query.compile(this.#database.plain),
      needs: { readsRows: true, isCostlyToCompile: !areSimple },
      isRead: true,
      takesTextRows: true,
      isTentative: true,
      mayBePipelined: areSimple,
      name: undefined,
      timedText: undefined,
    })
  }

  clear(): void {
    this.#statements.clear()
  }

  #get<Query extends { query: Sql }>(
    kind: 'rows' | 'count',
    write: (writer: SqlWriter, plan: Plan, criteria: Criteria, ceilings?: Ceilings) => Query,
    plan: Plan,
    criteria: Criteria,
    viewer: Viewer,
  ): ReadStatement & Omit<Query, 'query'> {
    const { visitor, language } = viewer
    const shape = `${shapeIdOf(plan)} ${kind} ${criteria.structure}`
    const key = visitor || language !== undefined ? `${visitor?.key} ${language} ${shape}` : shape
    const cached = this.#reuse(key)
    if (cached) return cached as ReadStatement & Omit<Query, 'query'>
    const { policy } = plan
    const reader = { visitor, language, skip: policy.withoutBehaviors }
    const writer = writerFor(this.#database.dialect, this.#behaviorsOf, reader)
    const ceilings = policy.limits ? this.#ceilings : undefined
    const { query, ...outputs } = write(writer, plan, criteria, ceilings)
    const compiled = query.compile(this.#database.plain)
    const resultTypes = new ResultTypes(this.#database.dialect, writer.resultColumns)
    return this.#keep(key, {
      ...outputs,
      compiled,
      lookups: writer.lookups,
      needs: writer.needs,
      isRead: true,
      takesTextRows: true,
      resultTypes,
      onColumnTypes: resultTypes.note,
      mayBePipelined: policy.limits && isSimple(plan, criteria),
      name: undefined,
      timedText: undefined,
    })
  }

  #reuse(key: string): ReadStatement | undefined {
    const cached = this.#statements.get(key)
    // Only on its second use: a statement that runs once is not worth preparing.
    if (cached) cached.name ??= nameFor(cached.compiled.sql)
    return cached
  }

  #keep<Kept extends ReadStatement>(key: string, statement: Kept): Kept {
    const size = statement.compiled.sql.length * SIZE_PER_CHARACTER
    this.#statements.set(key, statement, { size })
    return statement
  }
}

/** Whether no value can make one run much slower than another: a record by its key, all rows, or a page from an index. */
function isSimple({ collection }: Plan, criteria: Criteria): boolean {
  const { condition, order, page } = criteria
  if (criteria.groups || criteria.offset !== undefined || order.terms.some(({ origin }) => origin))
    return false
  const parts = conjunctsOf(condition)
  const equal = parts.flatMap((part) =>
    part.kind === 'compare' && part.operator === '=' ? [part.view.column] : [],
  )
  if (equal.length < parts.length) return false
  const { key } = collection.entity.table
  if (key.length === 1 && equal.includes(key[0]!)) return true
  if (equal.length === 0 && (collection.relation || !page || order.name === '')) return true
  const path = page && findIndexPath(accessOf(collection, criteria))
  return !!path && equal.every(({ name }) => path.index.columns.includes(name))
}
