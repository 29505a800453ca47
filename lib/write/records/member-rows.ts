import type { TableEntity } from '../../model/model.js'
import { isSameValue } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import type { Draft } from './record-saver.js'

type TypedRow = Pick<Draft, 'values' | 'previous' | 'pathOf' | 'forced'> & {
  preset?: Draft['preset']
}

/**
 * For types that share a table and are told apart by a discriminator column. Fills that column of a new row
 * if only one value fits, and rejects a value that would make the row one of another type.
 */
export function checkType(
  { errors }: Hooks,
  { type, typeTests }: TableEntity,
  { values, preset, forced, previous, pathOf }: TypedRow,
): void {
  for (const { column, values: allowed, isNegated } of typeTests) {
    const given = { ...values, ...preset, ...forced }[column.name]
    if (given === undefined && previous) continue
    if (given === undefined && !isNegated && allowed.length === 1) values[column.name] = allowed[0]
    else if (allowed.some((value) => isSameValue(column, value, given)) === isNegated) {
      const message = `A ${type.name} has ${isNegated ? 'none' : 'one'} of ${allowed.join(', ')} in ${column.name}`
      errors.push({ path: pathOf(column.name), message })
    }
  }
}
