import type { Column } from '../api/catalog.js'
import type { ColumnView } from '../values/column-view.js'
import type { Entity, Hop, OrderTerm, TableEntity } from './model.js'
import { snakeCase, withoutCaseOrUnderscores } from './names.js'
import { shapeOf } from './shape.js'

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

/** What a count or a rank is compared and read as. */
export const WHOLE_NUMBER: Column = { ...LIST_POSITION, name: '' }

/** An entry of `orderBy` without its direction. `isLoose` for an enum's value, such as `BORN_DESC`. */
export function readOrderEntry(
  entry: string,
  isName: (name: string) => boolean,
): { name: string; isDescending: boolean; isLoose: boolean } {
  const name = entry.replace(/^-/, '')
  const [, stem, direction] = /^(\w+)_(ASC|DESC)$/.exec(entry) ?? []
  return stem && !isName(name)
    ? { name: stem, isDescending: direction === 'DESC', isLoose: true }
    : { name, isDescending: name !== entry, isLoose: false }
}

/** Finds `familyName` for `FAMILY_NAME`, and `sum.amount` for `SUM_AMOUNT`. */
export function findLoosely(stem: string, names: readonly string[]): string | undefined {
  const dotless = (name: string): string => name.replaceAll('.', '_')
  return (
    names.find((name) => snakeCase(dotless(name)) === stem.toLowerCase()) ??
    names.find((name) => withoutCaseOrUnderscores(dotless(name)) === withoutCaseOrUnderscores(stem))
  )
}

/** Reads `familyName`, `-born`, `writer.name`, `-stories.count`, `-relevance`, or the likes of `WRITER_NAME_ASC`. */
export function findOrderTerm(entity: TableEntity, entry: string): OrderTerm | undefined {
  const { name, isDescending, isLoose } = readOrderEntry(entry, (candidate) =>
    scalarFieldNames(entity).includes(candidate),
  )
  const path = isLoose ? loosePath(entity, name) : name.split('.')
  const term = path && termAt(entity, path, [])
  return term && { ...term, isDescending }
}

function termAt(
  entity: TableEntity,
  [fieldName = '', ...rest]: readonly string[],
  hops: readonly Hop[],
): OrderTerm | undefined {
  const name = [...hops.map((hop) => hop.fieldName), fieldName, ...rest].join('.')
  const number = (origin: OrderTerm['origin']): OrderTerm => ({
    ...orderTerm(name, { column: WHOLE_NUMBER, as: 'stored' }),
    isNullable: hops.length > 0,
    origin,
  })
  const relation = entity.relations.get(fieldName)
  if (relation && rest.length > 0) {
    const further = [...hops, { owner: entity, fieldName, relation }]
    if (isToOneField(entity, fieldName)) return termAt(relation.target, rest, further)
    return rest.join('.') === 'count' ? number({ kind: 'count', hops: further }) : undefined
  }
  if (rest.length > 0) return undefined
  const field = entity.fields.get(fieldName)
  if (!field?.isScalar)
    return hops.length === 0 && fieldName === 'relevance' && entity.table.searched
      ? number({ kind: 'relevance' })
      : undefined
  const term = orderTerm(name, field)
  return hops.length === 0
    ? term
    : { ...term, isNullable: true, origin: { kind: 'field', fieldName, hops } }
}

/** A field of the type itself goes before a path that reads the same. */
function loosePath(entity: TableEntity, stem: string, isOwn = true): string[] | undefined {
  const field = findLoosely(stem, [...scalarFieldNames(entity), ...(isOwn ? ['relevance'] : [])])
  if (field) return [field]
  for (const { index } of stem.matchAll(/_+/g)) {
    const [name, rest] = [
      findLoosely(stem.slice(0, index), [...entity.relations.keys()]),
      stem.slice(index).replace(/^_+/, ''),
    ]
    const below =
      name &&
      (isToOneField(entity, name)
        ? loosePath(entity.relations.get(name)!.target, rest, false)
        : rest.toLowerCase() === 'count' && ['count'])
    if (below) return [name, ...below]
  }
  return undefined
}

export function isToOneField({ type, relations }: Entity, fieldName: string): boolean {
  const { shape, rowType } = shapeOf(type.getFields()[fieldName]!.type)
  return shape === 'record' && rowType.name === relations.get(fieldName)?.target.type.name
}

export function scalarFieldNames(entity: Entity): string[] {
  return [...entity.fields.values()].filter(({ isScalar }) => isScalar).map(({ name }) => name)
}
