import { sql } from 'kysely'
import { claimCondition } from '../access/claims.js'
import { equalColumnsOf, pinnedColumns, type Where } from '../access/rules.js'
import type { Visitor } from '../access/visitor.js'
import type { Read, Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import { conditionSql } from './conditions.js'
import { allOf, anyOf, type RowAlias } from './pieces.js'
import { relatedRows } from './relations.js'
import {
  SqlWriter,
  type BehaviorsOf,
  type RuleConditions,
  type WriterOptions,
} from './sql-writer.js'
import { typeTestSql } from './column-pieces.js'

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

  function write(where: Where, alias: RowAlias): Sql<boolean> {
    switch (where.kind) {
      case 'fixed':
        return conditionSql(writer, where.condition, alias, () => where.values)
      case 'type':
        return typeTestSql(writer.dialect, where.test, alias)
      case 'claim': {
        if (lacksClaim(where)) return sql`false`
        const condition = claimCondition(where, Array.isArray(claims[where.claim]))
        return conditionSql(writer, condition, alias, boundClaims)
      }
      case 'and':
      case 'or':
        return (where.kind === 'and' ? allOf : anyOf)(where.parts.map((part) => write(part, alias)))
      case 'not':
        return lacksClaim(where) ? sql`false` : sql`(${write(where.part, alias)}) is not true`
      case 'related': {
        const related = relatedRows(writer, where.relation, alias)
        const conditions = [...related.conditions, write(where.part, related.alias)]
        return sql`exists (select 1 from ${related.from} where ${allOf(conditions)})`
      }
    }
  }
  return writer.insideRule(() => write(rule, rowAlias), onRelated)
}

/** The statement is kept for other visitors, so it must not hold this one's. */
const boundClaims: Read<readonly unknown[]> = ({ claims = [] }) => claims
