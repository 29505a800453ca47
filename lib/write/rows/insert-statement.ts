// The statement for one new row, which is kept and may share a round trip with its other runs.

import { sql } from 'kysely'
import { LRUCache } from 'lru-cache'
import type { Column, MappedTable } from '../../api/catalog.js'
import type { Row, StoredValue } from '../../api/values.js'
import type { Database } from '../../database/database.js'
import { STORES_VALUES } from '../../database/dialect.js'
import { sizeOfRow } from '../../database/intake.js'
import { nameFor, type Insertion, type Statement } from '../../database/prepared-query.js'
import { idOf } from '../../plan/identity.js'
import { tableSql } from '../../sql/pieces.js'
import { ResultTypes } from '../../sql/statements/result-types.js'
import { remember } from '../../util/collections.js'
import { insertSql, returnedSql } from './insert-sql.js'

export type Insert = Statement & { readonly resultTypes: ResultTypes }

/** Several larger rows might be more than the server takes in one packet. */
const MAX_SHARING_BYTES = 32 * 1024

const statements = new LRUCache<string, Insert>({ max: 200 })

/** For a table without RETURNING: the AUTO_INCREMENT column by which our driver can read new rows back. */
export function counterOf(database: Database, table: MappedTable): Column | undefined {
  if (!database.pipelinesInserts || table.canUndo === false) return undefined
  return table.key.find(({ isCounted, isReadable }) => isCounted && isReadable !== false)
}

export function insertStatement(
  database: Database,
  table: MappedTable,
  values: Readonly<Row>,
  returned: readonly Column[],
): [statement: Insert, parameters: unknown[]] {
  const { plain, dialect, pipelinesInserts } = database
  const columns = [...table.columns.values()].filter(({ name }) => Object.hasOwn(values, name))
  const spelled = columns.map((column) =>
    dialect.spellValue(column, values[column.name] as StoredValue),
  )
  const parameters = spelled.map(([, value]) => value)
  const frames = spelled.map(([before, , after]) => before + after)
  const isSmall = sizeOfRow(parameters, parameters.length) <= MAX_SHARING_BYTES
  const shape = `${idOf(table)} ${returned.map(idOf).join()} ${columns.map(idOf).join()} ${frames.join()} ${isSmall}`

  const statement = remember<string, Insert>(statements, shape, () => {
    const givesRows = returned.length > 0
    const counted = givesRows && table.canReturn === false ? counterOf(database, table) : undefined
    const compile = (rowCount: number): Statement['compiled'] => {
      const rows = Array.from({ length: rowCount }, () => values)
      return insertSql(dialect, table, rows, counted ? [] : returned).compile(plain)
    }
    const insertion: Insertion = {
      insert: (rowCount) => compile(rowCount).sql,
      readBack:
        counted && ((rowCount) => readBackText(database, table, counted, returned, rowCount)),
    }
    const compiled = compile(1)
    const resultTypes = new ResultTypes(dialect, returned)
    const mayShare = isSmall && table.canUndo !== false && !mayWait(database, table, values)
    return {
      compiled,
      resultTypes,
      onColumnTypes: resultTypes.note,
      // Sent again blindly, it would commit values that were checked against the old columns.
      failsIfOutdated: true,
      name: nameFor(compiled.sql),
      needs: STORES_VALUES,
      isRead: false,
      takesTextRows: givesRows,
      insertion: givesRows ? insertion : undefined,
      mayBePipelined: pipelinesInserts && givesRows && mayShare,
    }
  })
  return [statement, parameters]
}

/** Pipelined inserts share one commit. One that waits for another transaction's row would hold up the rest. */
function mayWait({ dialect }: Database, table: MappedTable, values: Readonly<Row>): boolean {
  const isGiven = (name: string | null): boolean => name === null || name in values
  return (
    table.indexes.some(({ isUnique, columns }) => isUnique && columns.some(isGiven)) ||
    (dialect.referencesWaitForChanges === true &&
      table.foreignKeys.some(({ columns }) => columns.some(isGiven)))
  )
}

function readBackText(
  { dialect, plain }: Database,
  table: MappedTable,
  counted: Column,
  returned: readonly Column[],
  rowCount: number,
): string {
  const key = sql.id('t', counted.name)
  const { first, placeOf } = dialect.counter!
  const list = [...returnedSql(dialect, returned), placeOf(key)]
  const query = sql`select ${sql.join(list)} from ${tableSql(table)} as t where ${key} >= ${first} order by ${key} limit ${sql.lit(rowCount)}`
  return query.compile(plain).sql
}
