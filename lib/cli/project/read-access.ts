import { sql } from 'kysely'
import type { Column, Table } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import { isOutage } from '../../database/database-error.js'
import type { Database } from '../../database/database.js'
import { tableSql } from '../../sql/pieces.js'

export interface ReadAccess {
  /** The columns that the database's user may not read. */
  readonly denied: readonly Column[]
  /** Whether it is denied more than those, since the catalog does not show it all. */
  readonly hasUnseenColumns: boolean
}

/** Asks with statements, because only they also tell whether a view may read what it is made of. */
export async function readAccessTo(
  { plain, dialect }: Database,
  table: Table,
): Promise<ReadAccess> {
  async function mayRead(list: Sql): Promise<boolean> {
    try {
      return Boolean(
        // Without the LIMIT, MySQL would drop the unused columns before it looks at the rights.
        await sql`select 1 from (select ${list} from ${tableSql(table)} limit 0) as t where false`.execute(
          plain,
        ),
      )
    } catch (error) {
      if (isOutage(error, dialect)) throw error
      // What else is wrong with a table, such as a view that is not filled yet, is not about rights.
      return dialect.failureOf(error) !== 'denied'
    }
  }

  if (await mayRead(sql`*`)) return { denied: [], hasUnseenColumns: false }
  const denied: Column[] = []
  for (const column of table.columns.values())
    if (!(await mayRead(sql.id(column.name)))) denied.push(column)
  return { denied, hasUnseenColumns: denied.length === 0 }
}
