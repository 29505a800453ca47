import { sql } from 'kysely'
import { isNumeric } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import type { CatalogReading } from '../../../database/catalog-reading.js'

/** From tinyint to bigint, and year. */
const INTEGERS = [1, 2, 3, 8, 9, 13]
/** varchar, and from enum to char. */
const TEXTS = [15, 247, 248, 249, 250, 251, 252, 253, 254]

/** `isIndexIgnored` is as in `CatalogSources`. */
export function catalogChanges(isIndexIgnored: Sql): Omit<CatalogReading, 'allTableNames'> {
  return {
    stampOf({ tableNames, schemas }) {
      // One schema at a time: for a list, MariaDB would look into every database of the server.
      const places = [sql`database()`, ...schemas]
      const facts = (view: string, columns: Sql, prefix = 'table'): Sql[] => {
        const table = sql.id(prefix === 'table' ? 'table_name' : `${prefix}_table`)
        return places.map(
          (schema) =>
            sql`select crc32(json_array(${table}, ${columns})) as fact from ${sql.id('information_schema', view)}
            where ${sql.id(`${prefix}_schema`)} = ${schema} and ${table} in (${sql.join(tableNames)})`,
        )
      }
      const all = [
        ...facts('tables', sql`table_type, engine`),
        ...facts(
          'columns',
          sql`column_name, column_type, is_nullable, column_default, extra, collation_name, privileges`,
        ),
        ...facts(
          'statistics',
          sql`index_name, seq_in_index, column_name, non_unique, index_type, collation, sub_part, ${isIndexIgnored}`,
        ),
        ...facts('table_constraints', sql`constraint_name, constraint_type`),
        ...facts(
          'key_column_usage',
          sql`constraint_name, column_name, referenced_table_name, referenced_column_name`,
        ),
        ...facts('triggers', sql`action_timing, event_manipulation`, 'event_object'),
      ]
      return sql`select concat(count(*), ' ', sum(fact)) as stamp from (${sql.join(all, sql` union all `)}) as facts`
    },

    // Columns of other kinds are selected as text, which their decoders check.
    mayComeAs({ kind }, type) {
      if (kind === 'text') return TEXTS.includes(type)
      return kind !== 'integer' || INTEGERS.includes(type)
    },

    // The server takes '7b' for 7 and 'yes' for 0, and finds every row unequal to a label that is gone. So a
    // guard that was written for the former type would let rows through. Only a number has the character set
    // `binary`, and exp(999) is out of range.
    keepsTypes(columns) {
      const numbers = columns.filter(([, column]) => isNumeric(column)).map(([name]) => name)
      const texts = columns.filter(([, { kind }]) => kind === 'text').map(([name]) => name)
      const changes = texts.map((name) => sql`charset(${name}) = 'binary'`)
      if (numbers.length > 0) changes.push(sql`charset(coalesce(${sql.join(numbers)})) <> 'binary'`)
      for (const [name, { enumLabels }] of columns) {
        // The catalog shows an emoji as `?`. Empty text is what an invalid value was stored as.
        if (enumLabels && !enumLabels.some((label) => label.includes('?')))
          changes.push(sql`(${name} not in (${sql.join(['', ...enumLabels])})) is true`)
      }
      return changes.length > 0 ? sql`exp(999 * (${sql.join(changes, sql` or `)}))` : undefined
    },
  }
}
