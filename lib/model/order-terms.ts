import type { Column } from '../api/catalog.js'
import type { ColumnView } from '../values/column-view.js'
import type { Entity, OrderTerm } from './model.js'
import { snakeCase, withoutCaseOrUnderscores } from './names.js'

export function orderTerm(name: string, view: ColumnView, isDescending = false): OrderTerm {
  const { column } = view
  // Money is in the order of its amounts anyway, and cursors hold its text.
  const as = view.as === 'amount' ? 'stored' : view.as
  const isNullable = column.isNullable || as === 'unixTime'
  return { name, column, as, isDescending, isNullable, isOnLink: false }
}

/** A key has no NULLs, although the catalog says of a view's columns that they may. */
export function keyTerm(column: Column): OrderTerm {
  return { ...orderTerm('#key', { column, as: 'stored' }), isNullable: false }
}

export function linkTerm(column: Column): OrderTerm {
  return { ...orderTerm('#position', { column, as: 'stored' }), isOnLink: true }
}

/** An entry's place in a comma list, which statements see as a column of a junction table. */
export const LIST_POSITION: Column = {
  name: 'position',
  kind: 'integer',
  sqlType: 'integer',
  isArray: false,
  isNullable: false,
}

/** Reads `familyName`, `-born`, `FAMILY_NAME_ASC` or `BORN_DESC`. */
export function findOrderTerm(entity: Entity, entry: string): OrderTerm | undefined {
  const names = scalarFieldNames(entity)
  let name = entry.replace(/^-/, '')
  let isDescending = name !== entry
  const [, stem, direction] = /^(\w+)_(ASC|DESC)$/.exec(entry) ?? []
  if (stem && !names.includes(name)) {
    const loose = withoutCaseOrUnderscores(stem)
    name =
      names.find((candidate) => snakeCase(candidate) === stem.toLowerCase()) ??
      names.find((candidate) => withoutCaseOrUnderscores(candidate) === loose) ??
      name
    isDescending = direction === 'DESC'
  }
  const field = entity.fields.get(name)
  return field?.isScalar ? orderTerm(name, field, isDescending) : undefined
}

export function scalarFieldNames(entity: Entity): string[] {
  return [...entity.fields.values()].filter(({ isScalar }) => isScalar).map(({ name }) => name)
}
