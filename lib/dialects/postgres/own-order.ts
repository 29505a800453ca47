import { sql } from 'kysely'
import type { Column } from '../../api/catalog.js'
import { NETWORK } from '../../database/addresses.js'
import { own } from '../../util/collections.js'

/**
 * Whether a statement can compare and sort values of the type `t`, a row of `pg_type`. That takes a default
 * B-tree class whose operators the search path finds. All ranges share one, and `cidr` uses that of `inet`.
 * Composites are left out, since IS NULL and IS NOT NULL ask about their fields, which would derail paging.
 */
export const hasOwnOrder = sql`has_schema_privilege(t.typnamespace, 'usage') and (
  t.typtype in ('r', 'm') or t.oid = 'cidr'::regtype or t.oid in (
    select opcintype from pg_opclass
    join pg_am on pg_am.oid = opcmethod and amname = 'btree'
    join pg_amop on amopfamily = opcfamily and amoplefttype = opcintype and amoprighttype = opcintype
    where opcdefault and pg_operator_is_visible(amopopr)
  )
)`

const JSON_TEXT = {
  test(text: string): boolean {
    try {
      JSON.parse(text)
      return true
    } catch {
      return false
    }
  },
}

const COMPARED_FORMS: Record<string, Column['comparedForm']> = {
  inet: NETWORK,
  cidr: NETWORK,
  macaddr:
    /^([\da-f]{1,2}([:-][\da-f]{1,2}){5}|[\da-f]{6}[:-]?[\da-f]{6}|[\da-f]{4}([.-][\da-f]{4}){2})$/i,
  jsonb: JSON_TEXT,
  // The server would take -1 for the largest one.
  oid: /^\d+$/,
}

/**
 * For the types that are often keys, or compared with what a person has typed. Other text then equals no
 * row, where the server would refuse the whole statement.
 */
export function comparedFormOf(typeName: string): Column['comparedForm'] {
  return own(COMPARED_FORMS, typeName)
}
