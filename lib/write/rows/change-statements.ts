import { sql } from 'kysely'
import { LRUCache } from 'lru-cache'
import type { Column, MappedTable } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Database } from '../../database/database.js'
import { STORES_VALUES, type Dialect, type SpelledValue } from '../../database/dialect.js'
import { joinedSql, parameter } from '../../database/parameter.js'
import { nameFor, type Statement } from '../../database/prepared-query.js'
import { idOf } from '../../plan/identity.js'
import { allOf, anyOf, columnSql, tableSql } from '../../sql/pieces.js'
import { remember } from '../../util/collections.js'

// The statements that change one row. They find its key in their bindings' `keys`, and what to write in `values`.

export interface Assignment {
  readonly column: Column
  readonly spelled: SpelledValue
  /** Whether a behavior has added it, for the case that another column changes. */
  readonly isStamp: boolean
}

export interface UpdateStatements {
  /** Locks the row, and gives its values in the assigned columns that are no stamps. */
  readonly lock: Statement
  readonly update: Statement
  /** Gives a row if the key matches several, as it may once a migration has added a column to it. */
  readonly secondRow: Statement
}

const updates = new LRUCache<string, UpdateStatements>({ max: 200 })
const deletes = new WeakMap<MappedTable, Statement>()

const READ_EXACTLY: readonly Column['kind'][] = [
  'integer',
  'bigint',
  'boolean',
  'text',
  'uuid',
  'enum',
  'date',
  'timestamp',
  'instant',
]

/** Whether the database compares its values, and they are read with nothing lost. */
function isExact({ kind, isArray, isDomain, isTypeHidden, size }: Column): boolean {
  // Without a fixed scale, 1.5 would replace 1.50.
  const isExactKind = kind === 'decimal' ? size !== undefined : READ_EXACTLY.includes(kind)
  return isExactKind && !isArray && !isDomain && !isTypeHidden
}

/** Whether giving it the value that it has is the same as leaving it out of an UPDATE. */
export function mayBeRewritten(column: Column, { skipsUnchangedRows }: Dialect): boolean {
  // There, a column that is given a value loses its ON UPDATE CURRENT_TIMESTAMP.
  const mayBeStamped = skipsUnchangedRows && ['timestamp', 'instant'].includes(column.kind)
  return isExact(column) && !mayBeStamped
}

export function updateStatements(
  database: Database,
  table: MappedTable,
  assignments: readonly Assignment[],
): UpdateStatements {
  const parts = assignments.map(
    ({ column, spelled: [before, value, after], isStamp }) =>
      `${idOf(column)} ${before}${value === null}${after} ${isStamp}`,
  )
  return remember<string, UpdateStatements>(updates, `${idOf(table)} ${parts.join()}`, () =>
    writeUpdate(database, table, assignments),
  )
}

function writeUpdate(
  database: Database,
  table: MappedTable,
  assignments: readonly Assignment[],
): UpdateStatements {
  const { dialect } = database
  const columns = assignments.map(({ column }) => column)
  const given = assignments.map(({ spelled: [before, , after] }, place) =>
    joinedSql([before, after], [parameter(({ values }) => values[place])]),
  )
  const isRow = hasKey(dialect, table, 't')
  const set = sql.join(columns.map(({ name }, place) => sql`${sql.id(name)} = ${given[place]}`))
  const areHarmless = assignments.every(
    ({ column, isStamp }) => !isStamp && mayBeRewritten(column, dialect),
  )
  // A row that would stay as it is must not be written, and fire no trigger.
  const isSkippedAnyway = dialect.skipsUnchangedRows && !table.hasTriggers && areHarmless
  const where = isSkippedAnyway ? isRow : allOf([isRow, anyDiffers(assignments, given)])
  const update = sql`update ${tableSql(table)} as t set ${set} where ${where}`
  const list = assignments
    .filter(({ isStamp }) => !isStamp)
    .map(
      ({ column }, label) =>
        sql`${dialect.read(columnSql('t', column), column)} as ${sql.id(String(label))}`,
    )
  const lock = sql`select ${sql.join(list)} from ${tableSql(table)} as t where ${isRow} ${dialect.changeLock}`
  const secondRow = sql`select 1 as ${sql.id('0')} from ${tableSql(table)} as t where ${isRow} limit 1 offset 1`
  return {
    lock: { ...prepared(database, lock), takesTextRows: true },
    update: { ...prepared(database, update), needs: STORES_VALUES },
    secondRow: { ...prepared(database, secondRow), takesTextRows: true },
  }
}

/** Stamps do not count. A column that the database cannot compare is taken to differ. */
function anyDiffers(assignments: readonly Assignment[], given: readonly Sql[]): Sql<boolean> {
  return anyOf(
    assignments.flatMap(({ column, spelled: [, value], isStamp }, place): Sql<boolean> | [] => {
      if (isStamp) return []
      const stored = columnSql('t', column)
      if (value === null) return sql`${stored} is not null`
      return isExact(column) ? sql`(${stored} = ${given[place]}) is not true` : sql`true`
    }),
  )
}

export function deleteStatement(database: Database, table: MappedTable): Statement {
  return remember(deletes, table, () => {
    const isRow = hasKey(database.dialect, table, table.name)
    return prepared(database, sql`delete from ${tableSql(table)} where ${isRow}`)
  })
}

function hasKey(dialect: Dialect, { key }: MappedTable, alias: string): Sql<boolean> {
  return allOf(
    key.map((column, place) => {
      const given = dialect.value(column, ({ keys }) => keys[place])
      return sql`${dialect.operand(columnSql(alias, column), column)} = ${given}`
    }),
  )
}

function prepared({ plain }: Database, query: Sql): Statement {
  const compiled = query.compile(plain)
  return { compiled, name: nameFor(compiled.sql), needs: {}, isRead: false }
}
