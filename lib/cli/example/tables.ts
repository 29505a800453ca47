import { sql, type CreateTableBuilder } from 'kysely'
import type { Database } from '../../database/database.js'
import { exampleRows } from './rows.js'

const PREFIX = 'tx_typograph_example_'

export async function createExampleTables({ db, dialect }: Database): Promise<void> {
  const table = (name: string): CreateTableBuilder<string, string> =>
    db.schema.createTable(PREFIX + name).ifNotExists()
  const withNumbers = (builder: CreateTableBuilder<string, string>, ...names: string[]) =>
    names.reduce(
      (next, name) => next.addColumn(name, 'integer', (column) => column.notNull().defaultTo(0)),
      builder,
    )
  const recordTable = (name: string, ...numbers: string[]) =>
    withNumbers(
      table(name).addColumn('uid', dialect.serialType, (column) => column.primaryKey()),
      ...['pid', 'deleted', 'hidden', ...numbers],
    )

  await recordTable('taxonomies')
    .addColumn('name', 'varchar(255)')
    .addColumn('description', 'text')
    .execute()
  await recordTable('disciplines', 'taxonomy')
    .addColumn('name', 'varchar(255)')
    .addColumn('description', 'text')
    .addColumn('related_disciplines', 'varchar(255)')
    .execute()
  await recordTable('experts', 'primary_discipline')
    .addColumn('first_name', 'varchar(255)')
    .addColumn('last_name', 'varchar(255)')
    .addColumn('email', 'varchar(255)')
    .addColumn('biography', 'text')
    .execute()
  await withNumbers(
    table('experts_disciplines_mm'),
    'uid_local',
    'uid_foreign',
    'sorting',
    'sorting_foreign',
  )
    .addPrimaryKeyConstraint(`${PREFIX}mm_key`, ['uid_local', 'uid_foreign'])
    .execute()
}

/** Fills the tables only if all are empty, since the rows refer to each other by key. */
export function seedExampleTables({ db, dialect }: Database): Promise<boolean> {
  const tables = Object.entries(exampleRows())
  return db.transaction().execute(async (transaction) => {
    for (const [name] of tables) {
      const query = transaction
        .selectFrom(PREFIX + name)
        .select(sql`1`.as('found'))
        .limit(1)
      if (await query.executeTakeFirst()) return false
    }
    for (const [name, rows] of tables) {
      await transaction
        .insertInto(PREFIX + name)
        .values(rows)
        .execute()
      if ('uid' in rows[0]!) await dialect.continueSerial(transaction, PREFIX + name, 'uid')
    }
    return true
  })
}
