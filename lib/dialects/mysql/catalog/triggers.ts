import { sql } from 'kysely'
import type { Table } from '../../../api/catalog.js'
import type { AnyKysely, Sql } from '../../../api/sql.js'
import { groupBy } from '../../../util/collections.js'

type Traits = Pick<Table, 'hasTriggers' | 'fillsInserts'>

const text = (column: string, label: string): Sql =>
  sql`convert(${sql.id(column)} using utf8mb4) as ${sql.id(label)}`

/** A role sees triggers only with the right to make them. Without it, any table may have some. */
export async function readTriggers(
  db: AnyKysely,
  schemas: Sql,
): Promise<(schema: string, table: string, isView: boolean) => Traits> {
  const isMine = sql`privilege_type = 'TRIGGER' and grantee = concat(char(39), replace(current_user(), '@', concat(char(39), '@', char(39))), char(39))`
  const [{ rows: triggers }, { rows: rights }] = await Promise.all([
    sql<{ schema: string; table: string; timing: string; event: string }>`
      select ${text('event_object_schema', 'schema')}, ${text('event_object_table', 'table')},
        ${text('action_timing', 'timing')}, ${text('event_manipulation', 'event')}
      from information_schema.triggers where event_object_schema in (${schemas})`.execute(db),
    sql<{ schema: string | null }>`
      select ${text('table_schema', 'schema')} from information_schema.schema_privileges where ${isMine}
      union all select null from information_schema.user_privileges where ${isMine}`.execute(db),
  ])
  const byTable = groupBy(triggers, ({ schema, table }) => JSON.stringify([schema, table]))

  return (schema, table, isView) => {
    const own = byTable.get(JSON.stringify([schema, table])) ?? []
    const isKnown =
      !isView && rights.some((right) => (right.schema?.replaceAll('\\', '') ?? schema) === schema)
    const fills = own.some(({ timing, event }) => timing === 'BEFORE' && event.includes('INSERT'))
    return {
      hasTriggers: own.length > 0 || !isKnown,
      fillsInserts: fills ? 'yes' : isKnown ? undefined : 'maybe',
    }
  }
}
