import type { Column } from '../../../api/catalog.js'
import type { Dialect } from '../../../database/dialect.js'
import { toSpacedJson } from '../../../database/json-text.js'
import { packVector } from '../../../database/vectors.js'
import { isGeometry } from './values.js'

/** `mysql2` gives a geometry as points in nested lists, without its type. */
type Shape = { x: number; y: number } | Shape[]

export const asSelected: Dialect['asSelected'] = (value, column) => {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return undefined
  if (column.kind === 'json' || column.mayBeJson) return toSpacedJson(value)
  // `mysql2` gives NULL as an empty vector.
  if (column.isPackedVector) return packVector(JSON.stringify(value))?.toString('hex') ?? null
  return isGeometry(column.sqlType) ? shapeText(value as Shape, column) : undefined
}

function shapeText(shape: Shape, { name, sqlType, srid }: Column): string | Error {
  const type = Array.isArray(shape) ? /^(multi)?(linestring|polygon)/.exec(sqlType)?.[0] : 'point'
  // Under another SRID, which the driver drops too, MySQL may write the two axes in the other order.
  if (!type || srid !== 0)
    return new Error(
      `The driver has dropped this geometry's type or SRID. Select ST_AsText(${name})`,
    )
  const number = (value: number): string => String(value).replace('e+', 'e')
  const write = (part: Shape): string =>
    Array.isArray(part) ? `(${part.map(write).join()})` : `${number(part.x)} ${number(part.y)}`
  return type.toUpperCase() + write(type === 'point' ? [shape] : shape)
}
