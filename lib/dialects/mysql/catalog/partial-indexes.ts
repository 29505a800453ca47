// MariaDB and MySQL have no index with a WHERE. In its place, a unique index gets a generated column or an
// expression that is NULL for the rows to leave out, as in `unique (email, (if(deleted_at is null, 1, null)))`.

import { isTemporal, type Column, type Index } from '../../../api/catalog.js'
import { groupBy } from '../../../util/collections.js'
import type { TableRows } from './catalog-rows.js'

/** What one part of an index adds to the partial index that it stands for. */
interface Part {
  readonly column?: string | null
  readonly condition?: string
  /** The condition without a generated column, if it has one. */
  readonly expanded?: string
}

const NAME = '`(?:[^`]|``)+`'
const TEXT = String.raw`\w*'(?:[^'\\]|\\.)*'`
const CONSTANT = String.raw`(?:-?\(?\d+\)?|true|${TEXT})`
const VALUE = `(${NAME}|${CONSTANT})`

/** Expressions that give one value or NULL, as the servers print them. */
const VALUE_OR_NULL = [
  String.raw`if\(.+,${VALUE},null\)`,
  String.raw`if\(.+,null,${VALUE}\)`,
  String.raw`case .+ then ${VALUE}(?: else null)? end`,
  String.raw`case .+ then null else ${VALUE} end`,
].map((pattern) => new RegExp(`^${pattern}$`, 'is'))
const NULL_IF = new RegExp(String.raw`^nullif\((${NAME}),(?:[01]|true|false)\)$`, 'i')
const IF_NULL = new RegExp(String.raw`^(?:ifnull|coalesce)\((${NAME}),${CONSTANT}\)$`, 'i')

/** The partial indexes that a table's unique indexes stand for. `decode` restores SQL from the catalog's text. */
export function toPartialIndexes(
  rows: TableRows,
  columns: ReadonlyMap<string, Column>,
  decode = (shown: string): string => shown,
): Index[] {
  const uniques = rows.indexes.filter(({ isPlain }) => isPlain === '0')
  return [...groupBy(uniques, ({ name }) => name)].flatMap(([name, indexRows]) => {
    const parts = indexRows.map(({ column, expression }): Part => {
      const shown = expression ?? rows.columns.find((row) => row.name === column)?.generation
      const part = shown ? readPart(decode(shown), columns.get(column ?? ''), columns) : undefined
      return part ?? { column: columns.has(column ?? '') ? column : null }
    })
    const conditions = parts.flatMap(({ condition }) => condition ?? [])
    const indexed = parts.flatMap(({ column }) => (column === undefined ? [] : [column]))
    const predicate = conditions.join(' and ')
    // The driver would take a question mark for a parameter.
    if (conditions.length === 0 || indexed.length === 0 || predicate.includes('?')) return []
    const expanded = parts.flatMap((part) => part.expanded ?? part.condition ?? []).join(' and ')
    const isExpanded = expanded !== predicate && !expanded.includes('?')
    return {
      name,
      columns: indexed,
      isUnique: true,
      predicate,
      ...(isExpanded && { expandedPredicate: expanded }),
    }
  })
}

/** Undefined for an expression of any other form. `generated` is the column that it fills, if there is one. */
function readPart(
  whole: string,
  generated: Column | undefined,
  columns: ReadonlyMap<string, Column>,
): Part | undefined {
  const expression = /^\(case .* end\)$/is.test(whole) ? whole.slice(1, -1) : whole
  if (!isOneCall(expression)) return undefined
  const columnOf = (quoted = ''): Column | undefined =>
    quoted.startsWith('`') ? columns.get(quoted.slice(1, -1).replaceAll('``', '`')) : undefined
  const expanded = `(${expression}) is not null`
  const isSet = { condition: generated ? `${quote(generated)} is not null` : expanded, expanded }

  if (columnOf(NULL_IF.exec(expression)?.[1])?.isFlag) return isSet
  // Live rows share one made-up time of deletion, and the others have their own.
  const time = columnOf(IF_NULL.exec(expression)?.[1])
  if (time && isTemporal(time)) return { condition: `${quote(time)} is null` }

  const value = VALUE_OR_NULL.map((pattern) => pattern.exec(expression)?.[1]).find(Boolean)
  if (!value?.startsWith('`')) return value ? isSet : undefined
  const copied = columnOf(value)
  if (!copied) return undefined
  // From this equality the server learns that it can search the index for the value of the copied column.
  const isCopy = generated?.sqlType === copied.sqlType
  return {
    ...isSet,
    column: copied.name,
    ...(isCopy && { condition: `${quote(generated)} = ${value}` }),
  }
}

/** Rules out what only starts and ends like one, such as `if(a,1,null) + if(b,2,null)` or a CASE of two WHENs. */
function isOneCall(expression: string): boolean {
  let outline = expression.replace(new RegExp(`${NAME}|${TEXT}`, 'gs'), '')
  for (let last; last !== outline;) outline = (last = outline).replace(/\([^()]*\)/g, '')
  return (
    /^\w+$/.test(outline) || (/^case /i.test(outline) && outline.match(/\bwhen\b/gi)?.length === 1)
  )
}

function quote({ name }: Column): string {
  return `\`${name.replaceAll('`', '``')}\``
}
