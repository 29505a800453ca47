import type { Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'

/** The tables to look at, among those that `readCatalog` reads when it is given the same. */
export interface StampRequest {
  /** Without their schemas. Never empty. */
  readonly tableNames: readonly string[]
  readonly schemas: readonly string[]
  readonly assumesRights: boolean
}

/** What a dialect can find out about tables, beyond `readCatalog`. */
export interface CatalogReading {
  /** Selects every table and view as `name`, in the form `schema.table`. */
  readonly allTableNames: Sql<{ name: string }>
  /**
   * Selects as `stamp` a short text that changes whenever `readCatalog` would tell something else of these
   * tables. It may change without that. It is much quicker than `readCatalog`, and takes no table's lock.
   */
  stampOf(request: StampRequest): Sql<{ stamp: string | null }>
  /** Whether what `read` selects for the column can come as this type, which is the protocol's number. */
  mayComeAs(column: Column, type: number): boolean
  /**
   * A condition that is true, and fails the statement if one of these columns has changed between number and
   * text, or holds a new enum label. Missing where the server itself refuses such comparisons.
   */
  readonly keepsTypes?: (columns: readonly (readonly [Sql, Column])[]) => Sql<boolean> | undefined
  /** Whether a prepared statement may have failed because of a migration. Missing where the server sees to that. */
  readonly isOutdated?: (error: unknown) => boolean
}
