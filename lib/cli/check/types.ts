import { sql } from 'kysely'
import type { Row } from '../../api/values.js'
import { Scope } from '../../runtime/scope.js'
import { typeTestSql } from '../../sql/column-pieces.js'
import { columnSql, tableSql } from '../../sql/pieces.js'
import { boundCondition } from '../../sql/row-condition.js'
import { SqlWriter } from '../../sql/sql-writer.js'
import type { Inspection } from './rights.js'

const SHOWN_VALUES = 10

/** Lists the stored values that `types` maps to no type. Their rows are not served, perhaps through a typo. */
export async function adviseOnTypes({ runtime, unreadable, problems }: Inspection): Promise<void> {
  const { plain, dialect } = runtime.database
  for (const { type, table, typeTests } of runtime.model.abstractEntities) {
    for (const test of unreadable.has(table) ? [] : typeTests) {
      const value = dialect.asText(columnSql('t', test.column))
      const writer = new SqlWriter(dialect, () => [])
      const failsTest = typeTestSql(dialect, { ...test, isNegated: true }, 't')
      const isAbsent = await boundCondition(
        writer,
        failsTest,
        new Scope(runtime, {}, {}).context,
        {},
      )
      const query = sql<Row>`select distinct ${value} as value from ${tableSql(table)} as t where ${isAbsent} order by 1 limit ${sql.lit(SHOWN_VALUES)}`
      const { rows } = await query.execute(plain)
      if (rows.length === 0) continue
      const values = rows.map((row) => JSON.stringify(row.value)).join(', ')
      problems.add(
        'advice',
        `Rows with these values in ${test.column.name} are no ${type.name}, and so are absent: ${values}`,
        runtime.config.at('types', type.name, 'values'),
      )
    }
  }
}
