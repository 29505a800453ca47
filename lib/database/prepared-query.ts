import type { CompiledQuery } from 'kysely'

/** A query with hints for our own drivers. Other drivers ignore them. */
export interface PreparedQuery extends CompiledQuery {
  /** Set for a statement that is worth preparing. The same name always means the same SQL. */
  readonly statementName?: string
}
