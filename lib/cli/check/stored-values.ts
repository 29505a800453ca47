import { getNamedType, isLeafType, isNonNullType } from 'graphql'
import { sql } from 'kysely'
import type { MappedTable } from '../../api/catalog.js'
import { messageOf } from '../../api/errors.js'
import type { Sql } from '../../api/sql.js'
import type { Row } from '../../api/values.js'
import { placeOf } from '../../config/problems.js'
import type { ColumnField, FieldDefinition } from '../../model/model.js'
import type { Runtime } from '../../runtime/runtime.js'
import { Scope } from '../../runtime/scope.js'
import { columnSql, tableSql } from '../../sql/pieces.js'
import { own, toArray } from '../../util/collections.js'
import { dependsOnValues, describeMisfit } from '../../values/fit.js'
import type { Inspection } from './rights.js'

const SAMPLE_SIZE = 1000

/** Samples the rows where a column's type alone does not tell whether its values fit the field's type. */
export async function checkStoredValues(inspection: Inspection): Promise<void> {
  const { runtime, unreadable, problems } = inspection
  for (const { type, table, fields } of runtime.model.entities.values()) {
    if (!table || unreadable.has(table)) continue
    for (const field of fields.values()) {
      const definition = type.getFields()[field.name]!
      const isTransformed = own(own(runtime.config.settings.fieldTransforms, type.name), field.name)
      if (isTransformed || runtime.hasHostResolver(definition)) continue
      if (describeMisfit(field.column, definition.type)) continue
      const trouble = await findTrouble(runtime, table, field, definition)
      if (trouble)
        problems.warn(`${type.name}.${field.name}: ${trouble}`, placeOf(definition.astNode))
    }
  }
}

async function findTrouble(
  runtime: Runtime,
  table: MappedTable,
  { column, decode }: ColumnField,
  { type }: FieldDefinition,
): Promise<string | undefined> {
  const { plain, dialect } = runtime.database
  const value = columnSql('t', column)
  async function sample(condition: Sql, size: number): Promise<unknown[]> {
    const isVisible = await new Scope(runtime, {}, {}).context.rowCondition(table.reference, 't')
    const query = sql<Row>`select ${dialect.read(value, column)} as value from ${tableSql(table)} as t where ${condition} and ${isVisible} limit ${sql.lit(size)}`
    return (await query.execute(plain)).rows.map((row) => row.value)
  }

  const mayHoldBadNull = isNonNullType(type) && column.isNullable
  if (mayHoldBadNull && (await sample(sql`${value} is null`, 1)).length > 0)
    return `The column "${column.name}" holds NULL, which ${String(type)} does not allow`
  const leaf = getNamedType(type)
  if (!isLeafType(leaf) || !dependsOnValues(column, type)) return undefined
  for (const raw of await sample(sql`${value} is not null`, SAMPLE_SIZE)) {
    try {
      for (const item of toArray(decode(raw)).flat(Infinity)) {
        if (item instanceof Error) throw item
        // The date scalars serialize any text unchecked, so only parsing the result finds a bad date.
        if (item !== null) leaf.parseValue(leaf.serialize(item))
      }
    } catch (error) {
      return `The column "${column.name}" holds a value that does not fit. ${messageOf(error).slice(0, 200)}`
    }
  }
  return undefined
}
