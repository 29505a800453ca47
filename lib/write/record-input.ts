import type { Visitor } from '../access/visitor.js'
import type { Column } from '../api/catalog.js'
import type { SaveAction } from '../api/config.js'
import { RepositoryError } from '../api/errors.js'
import type { Row } from '../api/values.js'
import { invalid, type FieldError, type Path } from '../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../model/key-fields.js'
import type { TableEntity } from '../model/model.js'
import { isOperators } from '../plan/operators.js'
import { suggest } from '../util/suggest.js'
import { fromField } from '../values/store.js'
import type { Session } from './session.js'
import type { PathOf } from './violations.js'

/** Converts `data` from fields to column values, without its relations. Unknown fields go to `errors`. */
export function marshal(
  entity: TableEntity,
  data: Readonly<Row>,
  path: Path,
  errors: FieldError[],
): Row {
  const fields = fieldsWithKey(entity)
  const values: Row = {}
  for (const [name, value] of Object.entries(data)) {
    const field = fields.get(name)
    const isRelation =
      entity.relations.get(name)?.saving && !entity.collections.get(name)!.aggregate
    if (value === undefined || isRelation) continue
    const lost = !field && entity.lost.get(name)
    if (lost) throw lost
    if (field)
      values[field.column.name] = fromField(field, entity.type.getFields()[name]?.type, value)
    else
      errors.push({
        path: [...path, name],
        message: `${entity.type.name} has no such field to write${suggest(name, fields.keys())}`,
      })
  }
  return values
}

export function isAllowed(fields: readonly string[] | undefined, name: string): boolean {
  return !fields || fields.some((field) => field.split('.')[0] === name)
}

/** The part of the `fields` allow-list for a relation: `tags.name` gives `name`. Undefined allows all. */
export function fieldsBelow(
  fields: readonly string[] | undefined,
  name: string,
): string[] | undefined {
  const below = fields
    ?.filter((field) => field.startsWith(`${name}.`))
    .map((field) => field.slice(name.length + 1))
  return below?.length ? below : undefined
}

/** Checks the `fields` allow-list, where a typo would silently keep the real field from being saved. */
export function assertKnownFields(session: Session, entity: TableEntity, fields: unknown): void {
  if (!Array.isArray(fields) || !fields.every((field) => typeof field === 'string'))
    throw new RepositoryError('The option "fields" must be a list of names')
  const known = [...fieldsWithKey(entity).keys(), ...entity.relations.keys(), '_joinData', '_ids']
  for (const name of new Set(fields.map((field) => field.split('.')[0]!))) {
    const [relation, below] = [entity.relations.get(name), fieldsBelow(fields, name)]
    if (relation && below) assertKnownFields(session, relation.target, below)
    // A `beforeMarshal` hook may consume input fields that the type does not have.
    if (!known.includes(name) && !session.has(entity.table, 'beforeMarshal'))
      throw new RepositoryError(
        `"fields" names "${name}", which ${entity.type.name} does not have${suggest(name, known)}`,
      )
  }
}

/** The key in `data` by column, if any. An unset key throws, or an intended update would become an insert. */
export function keyIn(entity: TableEntity, data: Readonly<Row>, path: Path): Row | undefined {
  const fields = keyFieldsOf(entity)
  assertHasKey(entity, path)
  if (!fields.some(({ name }) => name in data)) return undefined
  for (const { name } of fields) {
    if (!isOneValue(data[name]))
      throw invalid(
        fields.length > 1
          ? `The key must be set to one value for each of ${fields.map((field) => field.name).join(', ')}`
          : 'The key must be set to one value. To insert, leave it out',
        [...path, name],
      )
  }
  return Object.fromEntries(fields.map(({ name, column }) => [column.name, data[name]]))
}

export function assertHasKey({ table, type }: TableEntity, path: Path = []): void {
  if (table.key.length === 0)
    throw invalid(`${type.name} has no key, so it cannot be written`, path)
}

export function isOneValue(value: unknown): boolean {
  return value !== undefined && value !== null && !Array.isArray(value) && !isOperators(value)
}

/** Takes a bare key, such as `7`, for the record `{ id: 7 }`. A record stays as it is. */
export function asRecord(entity: TableEntity, value: unknown): Row {
  return isOperators(value) ? value : { [keyFieldsOf(entity)[0]?.name ?? '']: value }
}

/** A key, given alone or in a record, as an object of the key's fields. */
export function keyData(entity: TableEntity, key: unknown): Row {
  const data = Object.fromEntries(
    keyFieldsOf(entity).map(({ name }) => [name, isOperators(key) ? key[name] : key]),
  )
  keyIn(entity, data, [])
  return data
}

/** The key of a stored row, in field names. */
export function keyOfRow(entity: TableEntity, row: Readonly<Row>): Row {
  return Object.fromEntries(keyFieldsOf(entity).map(({ name, column }) => [name, row[column.name]]))
}

export function givenNames(data: Readonly<Row>): string[] {
  return Object.keys(data).filter((name) => data[name] !== undefined)
}

/** Whether `data` has all fields of the key, and no others. */
export function isOnlyKey(entity: TableEntity, data: Readonly<Row>): boolean {
  const keyFields = keyFieldsOf(entity)
  const given = givenNames(data)
  return (
    given.length > 0 &&
    given.length === keyFields.length &&
    keyFields.every(({ name }) => given.includes(name))
  )
}

/** The action for nested records. Those under an `update` are saved, since they may be new. */
export function actionBelow(action: SaveAction): SaveAction {
  return action === 'update' ? 'save' : action
}

/**
 * Maps a column to the error path of its field or relation, preferring one that is in `input`. If there is
 * none, or the visitor's role may not know of it, the path is that of the whole record.
 */
export function pathsFor(
  entity: TableEntity,
  path: Path,
  input: Readonly<Row> = {},
  visitor?: Visitor,
): PathOf {
  return (columnName) => {
    if (columnName === undefined) return path
    const isSought = ({ name }: Column): boolean => name === columnName
    const names: string[] = []
    for (const [name, { column }] of fieldsWithKey(entity)) if (isSought(column)) names.push(name)
    for (const [name, { reference, saving }] of entity.relations)
      if (saving && reference.columns.some(isSought)) names.push(name)
    const found =
      names.find((name) => name in input) ??
      names.find((name) => visitor?.fields.isKnown(entity, name) ?? true)
    return found === undefined ? path : [...path, found]
  }
}
