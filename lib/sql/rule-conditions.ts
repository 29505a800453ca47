import { sql } from 'kysely'
import { claimCondition } from '../access/claims.js'
import { equalColumnsOf, pinnedColumns, relationsIn, type Where } from '../access/rules.js'
import type { Visitor } from '../access/visitor.js'
import type { Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import type { Condition } from '../plan/condition.js'
import { conditionSql, someElement, type Values } from './conditions.js'
import { allOf, anyOf, type RowAlias } from './pieces.js'
import { someRelated } from './relations.js'
import {
  SqlWriter,
  type BehaviorsOf,
  type RuleConditions,
  type WriterOptions,
} from './sql-writer.js'
import { typeChecks, typeTestSql } from './column-pieces.js'

export interface Reader extends Omit<WriterOptions, 'rules'> {
  readonly visitor: Visitor | undefined

  /** See `Visitor.visibleRows`. */
  readonly isWriting?: boolean
}

/** A writer whose row conditions include a visitor's rules. */
export function writerFor(
  dialect: Dialect,
  behaviorsOf: BehaviorsOf,
  { visitor, skip, language, isWriting = false }: Reader,
): SqlWriter {
  if (!visitor) return new SqlWriter(dialect, behaviorsOf, { skip, language })
  const writer: SqlWriter = new SqlWriter(dialect, behaviorsOf, {
    skip,
    language,
    rules(subject, alias) {
      const where = visitor.visibleRows(subject, isWriting)
      if (!where) return []
      for (const column of pinnedColumns(where)) writer.conditionColumns.add(column)
      for (const column of equalColumnsOf(where, visitor.claims)) writer.equalColumns.add(column)
      for (const { reference } of relationsIn(where))
        for (const column of reference.columns) writer.followedColumns.add(column)
      return [ruleSql(writer, visitor, where, alias)]
    },
  })
  return writer
}

/** A rule's `where` on the row `alias`. It may look at related rows that the role cannot read. */
export function ruleSql(
  writer: SqlWriter,
  { claims }: Visitor,
  rule: Where,
  rowAlias: string,
  onRelated?: RuleConditions,
): Sql<boolean> {
  function lacksClaim(where: Where): boolean {
    if (where.kind === 'claim') return claims[where.claim] === undefined
    return 'parts' in where
      ? where.parts.some(lacksClaim)
      : 'part' in where && lacksClaim(where.part)
  }

  const guardSql = (
    condition: Condition,
    alias: RowAlias,
    values: Values,
    element?: Sql,
  ): Sql<boolean> =>
    allOf([
      conditionSql(writer, condition, alias, values, element),
      ...typeChecks(writer.dialect, alias, new Set(columnsIn(condition))),
    ])

  function write(where: Where, alias: RowAlias, element?: Sql): Sql<boolean> {
    switch (where.kind) {
      case 'fixed':
        return guardSql(where.condition, alias, () => where.values, element)
      case 'unfit':
        throw where.error
      case 'type':
        return typeTestSql(writer.dialect, where.test, alias)
      case 'claim': {
        if (lacksClaim(where)) return sql`false`
        const condition = claimCondition(where, Array.isArray(claims[where.claim]))
        return guardSql(condition, alias, boundClaims, element)
      }
      case 'and':
      case 'or': {
        const { kind, parts, elementOf } = where
        const join = (tested?: Sql): Sql<boolean> =>
          (kind === 'and' ? allOf : anyOf)(parts.map((part) => write(part, alias, tested)))
        return elementOf ? someElement(writer, elementOf, alias, join) : join(element)
      }
      case 'not':
        return lacksClaim(where) ? sql`false` : sql`(${write(where.part, alias)}) is not true`
      case 'related':
        return someRelated(writer, where.relation, alias, (related) => write(where.part, related))
    }
  }
  return writer.insideRule(() => write(rule, rowAlias), onRelated)
}

/** The statement is kept for other visitors, so it must not hold this one's. */
const boundClaims: Values = ({ claims = [] }) => claims

/** Those of the row itself. */
function columnsIn(condition: Condition): Column[] {
  if ('view' in condition) return [condition.view.column]
  if (condition.kind === 'not') return columnsIn(condition.condition)
  return 'conditions' in condition ? condition.conditions.flatMap(columnsIn) : []
}
