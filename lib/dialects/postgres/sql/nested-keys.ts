// Finds a relation's keys among its parents' records, as `toParents` does in the process. Where the two differ,
// the relation is read again with the keys of the process.

import { sql } from 'kysely'
import { isTemporal, isWholeNumber, type Column } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import type { KeysStep, Nesting } from '../../../database/nesting.js'
import type { KeyPart } from '../../../database/parent-keys.js'

/** Of a step's CTE. */
export const nameOf = (tag: number): string => `typograph_${tag}`

const labelled = (label: number): Sql => sql.id(String(label))
const keyAt = (place: number): Sql => sql.id(`key${place}`)

export const findsKeys: Nesting['findsKeys'] = (reference, key, isList) => {
  if (key.isArray || key.isTypeHidden || (reference.isArray && !isList)) return false
  if (isWholeNumber(key) || key.kind === 'text')
    return isWholeNumber(reference) || reference.kind === 'text'
  // For these, the text that is selected is also the text of a parameter.
  if (key.kind === 'other') return !isList && !key.isComposite && reference.sqlType === key.sqlType
  const isPlain = key.kind === 'uuid' || key.kind === 'decimal' || isTemporal(key)
  return isPlain && reference.kind === key.kind
}

/** What stands in the place of a parameter with this part of the keys. */
export function keysSql({ tag, parts, isSingle }: KeysStep, { of, isFirst }: KeyPart): Sql {
  const column = typeof of === 'string' ? sql.id(of) : keyAt(of < 0 ? parts.length + of : of)
  const first = sql`(select ${column}[1] from ${sql.id(nameOf(tag))})`
  if (isFirst) return first
  // The planner expects ten keys in a subquery's array. If a table has few parents, it would scan it for them.
  return isSingle ? sql`array[${first}]` : sql`(select ${column} from ${sql.id(nameOf(tag))})`
}

/** One row: the references as JSON under the label 0, and an array for each `KeyPart`. */
export function selectKeys(step: KeysStep): Sql {
  if (step.list) return selectEntries(step)
  const { parts, arePaired, areDistinct } = step
  const keys = parts.map(({ label, reference, key }) =>
    isWholeNumber(reference) && isWholeNumber(key)
      ? sql`${labelled(label)}::bigint`
      : keyIn(exactText(labelled(label)), key),
  )
  const named = keys.map((key, place) => sql`${key} as ${keyAt(place)}`)
  const areSet = keys.map((key, place) => isSet(key, parts[place]!.key, step))
  let found = sql`select ${sql.raw(areDistinct ? '' : 'distinct ')}${sql.join(named)} ${shownRecords(step, areSet)}`
  if (arePaired) found = sql`select *, row_number() over () - 1 as owner from (${found}) as found`

  // JSON's numbers are exact for 32 bits, and quicker to read than text.
  const values = parts.map(({ reference }, place) =>
    reference.kind === 'integer' ? keyAt(place) : sql`${keyAt(place)}::text`,
  )
  const reference = values.length > 1 ? sql`json_build_array(${sql.join(values)})` : values[0]
  const columns = [
    sql`json_agg(${reference}) as "0"`,
    ...parts.map(({ key }, place) => keyArray(place, key)),
    ...(arePaired ? [sql`array_agg(owner) as owner, array_agg(0) as position`] : []),
  ]
  return sql`select ${sql.join(columns)} from (${found}) as found`
}

/** For references that are lists: the keys of each distinct list, in their stored order and each once. */
function selectEntries(step: KeysStep): Sql {
  const { label, reference, key: column } = step.parts[0]!
  const { prefix } = step.list!
  const entries = reference.isArray
    ? sql`json_array_elements_text(${labelled(label)}::json)`
    : sql`unnest(array_remove(regexp_split_to_array(btrim(${exactText(labelled(label))}), '[[:space:]]*,[[:space:]]*'), ''))`
  const entry = exactText(sql`entry`)
  const bare = prefix
    ? sql`case when starts_with(${entry}, ${prefix}) then substr(${entry}, length(${prefix}::text) + 1) else ${entry} end`
    : entry
  const key = keyIn(bare, column)
  const list = sql`array(select ${key} from ${entries} with ordinality as listed (entry, place) where ${isSet(key, column, step)} group by 1 order by min(place))`
  const lists = sql`select list, row_number() over () - 1 as owner from (select distinct ${list} as list ${shownRecords(step, [])}) as found where cardinality(list) > 0`
  return sql`select json_agg(list::text[] order by owner) filter (where place = 1) as "0", ${keyArray(0, column)}, array_agg(owner) as owner, array_agg(place - 1) as position from (${lists}) as lists cross join lateral unnest(list) with ordinality as listed (key0, place)`
}

/** FROM and WHERE for the records that are shown and have the relation. */
function shownRecords({ from, limit, perOwner, tests }: KeysStep, conditions: readonly Sql[]): Sql {
  const all = [
    ...tests.map(({ label, values }) => sql`${labelled(label)}::text in (${sql.join(values)})`),
    ...conditions,
  ]
  let records = sql`select * from ${sql.id(nameOf(from))} limit ${sql.lit(limit)}`
  if (perOwner) {
    // A CTE gives its rows in their order, which the sort for the partitions would lose.
    const inOrder = sql`select *, row_number() over () as arrival from (${records}) as records`
    records = sql`select *, row_number() over (partition by ${labelled(perOwner.label)} order by arrival) as rank from (${inOrder}) as records`
    all.push(sql`rank <= ${sql.lit(perOwner.limit)}`)
  }
  return sql`from (${records}) as records${all.length > 0 ? sql` where ${sql.join(all, sql` and `)}` : sql``}`
}

/** Keys are told apart by their spelling, whatever the collation of their references. */
function exactText(value: Sql): Sql {
  return sql`(${value}::text collate "C")`
}

/** NULL for a text that is no key of the column. */
function keyIn(text: Sql, column: Column): Sql {
  return isWholeNumber(column)
    ? sql`(case when ${text} ~ '^-?[0-9]{1,18}$' then (${text})::bigint end)`
    : text
}

function isSet(key: Sql, column: Column, { zeroIsKey }: KeysStep): Sql {
  if (zeroIsKey) return sql`${key} is not null`
  return isWholeNumber(column) ? sql`${key} <> 0` : sql`${key} not in ('', '0')`
}

/** With a parameter's collation, so that the key's column decides how it is compared, and its index serves. */
function keyArray(place: number, column: Column): Sql {
  const collation = sql.raw(isWholeNumber(column) ? '' : ' collate "default"')
  return sql`array_agg(${keyAt(place)})${collation} as ${keyAt(place)}`
}
