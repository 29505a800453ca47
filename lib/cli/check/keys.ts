import { isRequiredArgument } from 'graphql'
import { sql } from 'kysely'
import { isNumeric, isUnique, type Column, type MappedTable } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Relation, RelationField } from '../../model/model.js'
import { relationFieldsOf } from '../../model/references.js'
import { allOf, columnSql, tableSql } from '../../sql/pieces.js'
import { referencedColumns } from '../../sql/row-source.js'
import { own } from '../../util/collections.js'
import type { Inspection } from './rights.js'

/** Warns of keys and to-one relations that are not unique, and of rows with the key 0 that relations miss. */
export async function checkKeys({ runtime, unreadable, problems }: Inspection): Promise<void> {
  const { model, config, database } = runtime
  const operandOf = (column: Column): Sql =>
    database.dialect.operand(columnSql('t', column), column)

  async function finds(table: MappedTable, rest: Sql): Promise<boolean> {
    const query = sql`select 1 as found from ${tableSql(table)} as t ${rest} limit 1`
    return !unreadable.has(table) && (await query.execute(database.plain)).rows.length > 0
  }

  function hasDuplicates(table: MappedTable, columns: readonly Column[]): Promise<boolean> {
    const operands = columns.map(operandOf)
    const areSet = allOf(operands.map((operand) => sql`${operand} is not null`))
    return finds(table, sql`where ${areSet} group by ${sql.join(operands)} having count(*) > 1`)
  }

  const tables = new Set([...model.entities.values()].flatMap(({ table }) => table ?? []))
  for (const table of tables) {
    const names = table.key.map(({ name }) => name)
    if (names.length === 0 || isUnique(table, names) || !(await hasDuplicates(table, table.key)))
      continue
    problems.warn(
      `Several rows of "${table.reference}" have the same ${names.join(', ')}, so pages will lose rows. Name a unique key in primaryKey`,
      config.at('tables', table.reference),
    )
  }

  for (const entity of model.entities.values()) {
    const { type, table: owner } = entity
    for (const [name, collection] of relationFieldsOf(entity)) {
      const report = (message: string): void =>
        problems.warn(`${type.name}.${name} ${message}`, config.at('relations', type.name, name))

      const lookup = unprovenLookup(collection)
      // A view cannot have a unique index, so it is reported only if its rows do have duplicates.
      if (lookup && (!lookup.table.isView || (await hasDuplicates(lookup.table, lookup.columns)))) {
        report(
          `gives one row, but ${lookup.table.reference}.${lookup.columns[0]!.name} is not unique, so it may give the wrong one. Add a unique index, follow a unique column, or return a list`,
        )
      }

      // With an explicit `zeroIsKey: false`, the user has confirmed that 0 refers to no row.
      if (own(own(config.settings.relations, type.name), name)?.zeroIsKey === false) continue
      for (const [table, column] of keysWithoutZero(owner, collection.relation)) {
        if (!isNumeric(column) && column.kind !== 'text') continue
        const zero = sql.lit(column.kind === 'text' ? '0' : 0)
        if (!(await finds(table, sql`where ${operandOf(column)} = ${zero}`))) continue
        report(
          `takes 0 for no row, but "${table.reference}" has a row with the ${column.name} 0. Set zeroIsKey to true, or to false if that is meant`,
        )
      }
    }
  }
}

/** The columns that a to-one relation looks its row up by, if nothing ensures that it finds only one. */
function unprovenLookup({
  shape,
  relation: { storage, target, order },
  definition,
  aggregate,
}: RelationField): { table: MappedTable; columns: Column[] } | undefined {
  if (shape !== 'record' || aggregate || order.length > 0 || !('match' in storage)) return undefined
  // An argument that always has a value may narrow the rows down to one.
  if (definition.args.some((arg) => isRequiredArgument(arg) || arg.defaultValue !== undefined))
    return undefined
  const table = storage.kind === 'junction' ? storage.table : target.table
  const columns = [...referencedColumns(storage), ...storage.match.map(({ column }) => column)]
  const isKey = table.key.length > 0 && table.key.every((column) => columns.includes(column))
  const names = columns.map(({ name }) => name)
  return isKey || isUnique(table, names) ? undefined : { table, columns }
}

/** The key columns that a relation refers to, where it reads a reference of 0 as "no row". */
function keysWithoutZero(
  owner: MappedTable | undefined,
  { storage, reference, target, saving }: Relation,
): [MappedTable, Column][] {
  const keysIn = (table: MappedTable, columns: readonly Column[]): [MappedTable, Column][] =>
    columns.map((column) => [table, column])
  const ofOwner = owner && !storage.zeroIsKey ? keysIn(owner, reference.columns) : []
  const other = keysIn(target.table, storage.targetColumns)
  if (storage.kind === 'junction') return [...ofOwner, ...(storage.zeroIsTargetKey ? [] : other)]
  return saving?.as === 'foreignKey' ? ofOwner : storage.zeroIsKey ? [] : other
}
