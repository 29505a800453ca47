import type { ForeignKey, Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import { spoken } from '../../util/words.js'

/** A table that has only such columns beside its keys still counts as a junction table. */
const ORDER_COLUMN = /^(sorting|position|sort ?order|sort)$/
const BOOKKEEPING_COLUMN = /^((created|updated|modified)( at| on)?|last update)$/

export interface Junction {
  readonly table: Table
  readonly sides: readonly [ForeignKey, ForeignKey]
  readonly sorting: string | undefined
}

/** Undefined for a table that does more than link the rows of two others. */
export function asJunction(table: Table, extensions: Extensions): Junction | undefined {
  const sides = sidesOf(table)
  if (!sides || table.isInternal) return undefined
  const isLinking = (name: string): boolean => sides.some(({ columns }) => columns.includes(name))
  // Such as the tenant's column, which both sides have, or which leads the key of one.
  const isScope = (name: string): boolean =>
    sides.every(({ columns }) => columns.includes(name)) ||
    sides.some(({ columns }) => columns.slice(0, -1).includes(name))
  // Such as `id`, alone or after the tenant's column.
  const surrogateKey = table.primaryKey.filter((name) => !isScope(name)).join()

  const others = [...table.columns.keys()].filter((name) => !isLinking(name))
  const sorting = others.find((name) => ORDER_COLUMN.test(spoken(name)))
  const hasContent = others.some(
    (name) =>
      name !== sorting &&
      name !== surrogateKey &&
      !BOOKKEEPING_COLUMN.test(spoken(name)) &&
      !extensions.askInit((rules) => rules.isBookkeeping?.(spoken(name))),
  )
  return hasContent ? undefined : { table, sides, sorting }
}

/**
 * The two foreign keys that have a column of their own. One or both may have others, such as the
 * tenant's, and those may have a foreign key too.
 */
function sidesOf({ foreignKeys, columns, primaryKey }: Table): Junction['sides'] | undefined {
  const isWithin = (key: ForeignKey, other: ForeignKey): boolean =>
    key.columns.every((name) => other.columns.includes(name))
  const [first, second] = foreignKeys.filter(
    (key) => !foreignKeys.some((other) => other !== key && isWithin(key, other)),
  )
  if (!first || !second) return undefined
  const others = foreignKeys.filter((key) => key !== first && key !== second)
  // A row that has its own key and may belong to no tenant is a thing in itself, and no link.
  const isOptional = (key: ForeignKey): boolean =>
    primaryKey.length > 0 && key.columns.some((name) => columns.get(name)!.isNullable)
  const isOfTenant = (key: ForeignKey): boolean =>
    [first, second].filter((side) => isWithin(key, side)).length >= (isOptional(key) ? 2 : 1)
  return others.every(isOfTenant) ? [first, second] : undefined
}
