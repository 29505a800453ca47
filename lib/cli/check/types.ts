import { sql } from 'kysely'
import type { MappedTable } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import type { Problems } from '../../config/problems.js'
import type { Runtime } from '../../runtime/runtime.js'
import { Scope } from '../../runtime/scope.js'
import { typeTestSql } from '../../sql/column-pieces.js'
import { columnSql, tableSql } from '../../sql/pieces.js'
import { boundCondition } from '../../sql/row-condition.js'
import { SqlWriter } from '../../sql/sql-writer.js'

const SHOWN_VALUES = 10

/** Points out the rows that `types` leaves absent, since a misspelt value does that too. */
export async function adviseOnTypes(
  runtime: Runtime,
  unreadable: ReadonlySet<MappedTable>,
  problems: Problems,
): Promise<void> {
  const { plain, dialect } = runtime.database
  for (const { type, table, typeTests } of runtime.model.abstractEntities) {
    for (const test of unreadable.has(table) ? [] : typeTests) {
      const value = dialect.asText(columnSql('t', test.column))
      const writer = new SqlWriter(dialect, () => [])
      const isAbsent = await boundCondition(
        writer,
        typeTestSql(dialect, { ...test, isNegated: true }, 't'),
        new Scope(runtime, {}, {}).context,
        {},
      )
      const { rows } =
        await sql<Row>`select distinct ${value} as value from ${tableSql(table)} as t where ${isAbsent} order by 1 limit ${sql.lit(SHOWN_VALUES)}`.execute(
          plain,
        )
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
