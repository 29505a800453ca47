import { sql } from 'kysely'
import type { Column } from '../../../api/catalog.js'
import { NETWORK } from '../../../database/addresses.js'
import { own } from '../../../util/collections.js'

/**
 * A type sorts by its default B-tree class, whose "less than" must be a `<` that the search path finds. That of
 * `hstore` is `#<#`. `varchar` and `cidr` use the classes of `text` and `inet`.
 */
const SORTABLE_TYPES = sql`(
  select opcintype from pg_opclass
  join pg_am on pg_am.oid = opcmethod and amname = 'btree'
  join pg_amop on amopfamily = opcfamily and amoplefttype = opcintype and amoprighttype = opcintype
  join pg_operator on pg_operator.oid = amopopr and oprname = '<'
  where opcdefault and pg_operator_is_visible(amopopr)
  union all values ('varchar'::regtype::oid), ('cidr'::regtype::oid)
)`

/**
 * Whether a statement can compare and sort values of the type `t`, a row of `pg_type`. Every range can, and
 * a composite if all its fields can.
 */
export const hasOwnOrder = sql`has_schema_privilege(t.typnamespace, 'usage') and case t.typtype
  when 'b' then t.oid in ${SORTABLE_TYPES}
  when 'c' then not exists (
    with recursive parts (id) as (
      select t.oid
      union
      select coalesce(atttypid, greatest(typbasetype, typelem))
      from parts join pg_type on oid = id
      left join pg_attribute on attrelid = typrelid and attnum > 0 and not attisdropped
      where typtype in ('c', 'd') or typcategory = 'A'
    )
    select from parts join pg_type part on part.oid = id
    where part.typtype = 'b' and part.typcategory <> 'A' and id not in ${SORTABLE_TYPES}
  )
  else true
end`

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

export const MAC_ADDRESS =
  /^([\da-f]{1,2}([:-][\da-f]{1,2}){5}|[\da-f]{6}[:-]?[\da-f]{6}|[\da-f]{4}([.-][\da-f]{4}){2})$/i

const COMPARED_FORMS: Record<string, Column['comparedForm']> = {
  inet: NETWORK,
  cidr: NETWORK,
  macaddr: MAC_ADDRESS,
  jsonb: JSON_TEXT,
  // The server would take -1 for the largest one.
  oid: /^\d+$/,
  // The server would cut a longer text down to one that some row has.
  char: /^(\p{ASCII}?|\\\d{3})$/u,
  name: { test: (text) => Buffer.byteLength(text) < 64 },
}

/**
 * For the types that are often keys, or compared with what a person has typed. Other text then equals no
 * row, where the server would refuse the whole statement.
 */
export function comparedFormOf(typeName: string): Column['comparedForm'] {
  return own(COMPARED_FORMS, typeName)
}
