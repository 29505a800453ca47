import type { Sql } from '../api/sql.js'

/** What a dialect can find out about tables, beyond `readCatalog`. */
export interface CatalogReading {
  /** Selects every table and view as `name`, in the form `schema.table`. */
  readonly allTableNames: Sql<{ name: string }>
}
