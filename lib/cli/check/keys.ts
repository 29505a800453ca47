import { isRequiredArgument } from 'graphql'
import { sql } from 'kysely'
import { isNumeric, isUnique, type Column, type MappedTable } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Problems } from '../../config/problems.js'
import type { Relation, RelationField } from '../../model/model.js'
import { relationFieldsOf } from '../../model/references.js'
import type { Runtime } from '../../runtime/runtime.js'
import { allOf, columnSql, tableSql } from '../../sql/pieces.js'
import { referencedColumns } from '../../sql/row-source.js'
import { own } from '../../util/collections.js'

/** Reports keys and relations that name more rows than one, or pass one over. */
export async function checkKeys(
  runtime: Runtime,
  unreadable: ReadonlySet<MappedTable>,
  problems: Problems,
): Promise<void> {
  const { model, config, database } = runtime
  const finds = async (table: MappedTable, rest: Sql): Promise<boolean> =>
    !unreadable.has(table) &&
    (
      await sql`select 1 as found from ${tableSql(table)} as t ${rest} limit 1`.execute(
        database.plain,
      )
    ).rows.length > 0

  function hasDuplicates(table: MappedTable, columns: readonly Column[]): Promise<boolean> {
    const operands = columns.map((column) =>
      database.dialect.operand(columnSql('t', column), column),
    )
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
      // A view has no index to prove it, so its rows must.
      if (lookup && (!lookup.table.isView || (await hasDuplicates(lookup.table, lookup.columns)))) {
        report(
          `gives one row, but ${lookup.table.reference}.${lookup.columns[0]!.name} is not unique, so it may give the wrong one. Add a unique index, follow a unique column, or return a list`,
        )
      }

      // A setting of `false` says that 0 is meant to refer to nothing.
      if (own(own(config.settings.relations, type.name), name)?.zeroIsKey === false) continue
      for (const [table, column] of keysWithoutZero(owner, collection.relation)) {
        const isZero = sql`where ${database.dialect.operand(columnSql('t', column), column)} = ${sql.lit(column.kind === 'text' ? '0' : 0)}`
        if (!(isNumeric(column) || column.kind === 'text') || !(await finds(table, isZero)))
          continue
        report(
          `takes 0 for no row, but "${table.reference}" has a row with the ${column.name} 0. Set zeroIsKey to true, or to false if that is meant`,
        )
      }
    }
  }
}

/** Where a to-one relation looks its row up, unless an index, a key or an order says which one it gets. */
function unprovenLookup({
  shape,
  relation: { storage, target, order },
  definition,
  aggregate,
}: RelationField): { table: MappedTable; columns: Column[] } | undefined {
  if (shape !== 'record' || aggregate || order.length > 0 || !('match' in storage)) return undefined
  // Its arguments pick among the rows.
  if (
    definition.args.some(
      (argument) => isRequiredArgument(argument) || argument.defaultValue !== undefined,
    )
  )
    return undefined
  const table = storage.kind === 'junction' ? storage.table : target.table
  const columns = [...referencedColumns(storage), ...storage.match.map(({ column }) => column)]
  const isKey = table.key.length > 0 && table.key.every((column) => columns.includes(column))
  return isKey ||
    isUnique(
      table,
      columns.map(({ name }) => name),
    )
    ? undefined
    : { table, columns }
}

/** The columns that a relation's references point to, where it takes 0 for none. */
function keysWithoutZero(
  owner: MappedTable | undefined,
  { storage, reference, target, saving }: Relation,
): [MappedTable, Column][] {
  const ofOwner = (owner && !storage.zeroIsKey ? reference.columns : []).map(
    (column): [MappedTable, Column] => [owner!, column],
  )
  const other = storage.targetColumns.map((column): [MappedTable, Column] => [target.table, column])
  if (storage.kind === 'junction') return [...ofOwner, ...(storage.zeroIsTargetKey ? [] : other)]
  return saving?.as === 'foreignKey' ? ofOwner : storage.zeroIsKey ? [] : other
}
