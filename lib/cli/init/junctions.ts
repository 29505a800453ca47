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
  const [first, second] = sides
  const isLinking = (name: string): boolean => sides.some(({ columns }) => columns.includes(name))
  const isShared = (name: string): boolean =>
    first.columns.includes(name) && second.columns.includes(name)
  // Such as `id`, alone or after the tenant's column.
  const surrogateKey = table.primaryKey.filter((name) => !isShared(name)).join()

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
 * The two foreign keys that have a column of their own. They may share others, such as the tenant's, and
 * those may have a foreign key too.
 */
function sidesOf({ foreignKeys }: Table): Junction['sides'] | undefined {
  const isWithin = (key: ForeignKey, other: ForeignKey): boolean =>
    key.columns.every((name) => other.columns.includes(name))
  const [first, second] = foreignKeys.filter(
    (key) => !foreignKeys.some((other) => other !== key && isWithin(key, other)),
  )
  if (!first || !second) return undefined
  const others = foreignKeys.filter((key) => key !== first && key !== second)
  return others.every((key) => isWithin(key, first) && isWithin(key, second))
    ? [first, second]
    : undefined
}
