import { sql } from 'kysely'
import type { Lookup, RowSql } from '../api/behavior.js'
import type { Column, MappedTable } from '../api/catalog.js'
import type { Read, Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import { parameter } from '../database/parameter.js'
import { findColumn, noSuchColumn } from '../model/tables.js'
import { toArray } from '../util/collections.js'
import { encodeStored } from '../values/encode.js'
import { allOf, columnSql, exactOperands, originalOf, type RowAlias } from './pieces.js'
import type { TypeTest } from '../model/model.js'

type ColumnPieces = Pick<RowSql, 'column' | 'value' | 'equals' | 'isIn' | 'listHasAny'>

/** The part of a behavior's `row` that is about its columns. `reader` has a lookup run before each statement. */
export function columnPieces(
  dialect: Dialect,
  table: MappedTable,
  alias: string,
  {
    reader,
    onColumn,
  }: { reader: (lookup: Lookup) => Read<unknown>; onColumn: (column: Column) => unknown },
): ColumnPieces {
  const find = (name: string): Column => {
    const column = findColumn(table, name)
    if (!column) throw new Error(noSuchColumn(table, name))
    onColumn(column)
    return column
  }

  const exactly = (column: Column, test: (operand: Sql) => Sql<boolean>): Sql<boolean> => {
    const operand = dialect.operand(columnSql(alias, column), column)
    return allOf(exactOperands(dialect, operand, column).map(test))
  }

  const value: RowSql['value'] = (lookup, name) => {
    const read = reader(lookup)
    if (name === undefined) return parameter(read)
    const column = find(name)
    return (dialect.typedValue ?? dialect.value)(column, (bindings) =>
      encodeStored(column, read(bindings)),
    )
  }

  return {
    column: (name) => columnSql(alias, find(name)),
    value,
    equals: (name, lookup) =>
      exactly(find(name), (operand) => sql`${operand} = ${value(lookup, name)}`),
    isIn: (name, lookup) => {
      const [column, read] = [find(name), reader(lookup)]
      return exactly(column, (operand) =>
        dialect.isIn(operand, column, (bindings) =>
          toArray(read(bindings)).flatMap((value) => encodeStored(column, value) ?? []),
        ),
      )
    },
    listHasAny: (name, lookup) => {
      const [column, read] = [find(name), reader(lookup)]
      return dialect.listHasAny(columnSql(alias, column), column, (bindings) =>
        toArray(read(bindings) ?? undefined)
          .map(String)
          .filter((entry) => /^[^,\0]+$/.test(entry)),
      )
    },
  }
}

/** What a guard that compares these columns must add, so that a migration cannot make it match other rows. */
export function typeChecks(
  dialect: Dialect,
  alias: RowAlias,
  columns: Iterable<Column>,
): Sql<boolean>[] {
  const check = dialect.keepsTypes?.(
    [...columns].map((column) => [columnSql(alias, column), column]),
  )
  return check ? [check] : []
}

/** Whether a row is of a type. A translation does not change that. */
export function typeTestSql(
  dialect: Dialect,
  { column, values, isNegated }: TypeTest,
  alias: RowAlias,
): Sql<boolean> {
  const operand = dialect.operand(columnSql(originalOf(alias), column), column)
  const hasValue = allOf(
    exactOperands(dialect, operand, column).map((left) => dialect.isIn(left, column, () => values)),
  )
  const test = isNegated ? sql<boolean>`(${hasValue}) is not true` : hasValue
  return allOf([test, ...typeChecks(dialect, originalOf(alias), [column])])
}
