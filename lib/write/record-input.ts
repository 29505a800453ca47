import type { Visitor } from '../access/visitor.js'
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

/** The columns for the fields in `data`. Unknown fields are added to `errors`. */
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

/** What an allow-list says of a relation's records. Undefined where it allows all. */
export function fieldsBelow(
  fields: readonly string[] | undefined,
  name: string,
): string[] | undefined {
  const below = fields
    ?.filter((field) => field.startsWith(`${name}.`))
    .map((field) => field.slice(name.length + 1))
  return below?.length ? below : undefined
}

/** A misspelt entry would have its field dropped without a word. */
export function assertKnownFields(session: Session, entity: TableEntity, fields: unknown): void {
  if (!Array.isArray(fields) || !fields.every((field) => typeof field === 'string'))
    throw new RepositoryError('The option "fields" must be a list of names')
  const known = [...fieldsWithKey(entity).keys(), ...entity.relations.keys(), '_joinData', '_ids']
  for (const name of new Set(fields.map((field) => field.split('.')[0]!))) {
    const [relation, below] = [entity.relations.get(name), fieldsBelow(fields, name)]
    if (relation && below) assertKnownFields(session, relation.target, below)
    // A hook may take a field of its own out of the data.
    if (!known.includes(name) && !session.has(entity.table, 'beforeMarshal'))
      throw new RepositoryError(
        `"fields" names "${name}", which ${entity.type.name} does not have${suggest(name, known)}`,
      )
  }
}

/** Undefined if `data` has no key. A key that is there but unset must not turn into an insert. */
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

/** Whether `data` names a record and says nothing more of it. */
export function isOnlyKey(entity: TableEntity, data: Readonly<Row>): boolean {
  const keyFields = keyFieldsOf(entity)
  const given = givenNames(data)
  return (
    given.length > 0 &&
    given.length === keyFields.length &&
    keyFields.every(({ name }) => given.includes(name))
  )
}

/** What happens to the records that are nested in one which gets `action`. */
export function actionBelow(action: SaveAction): SaveAction {
  return action === 'update' ? 'save' : action
}

/** Leads from a column back to its field or relation. Without one that the visitor knows of, it leads to the record. */
export function pathsFor(
  entity: TableEntity,
  path: Path,
  input: Readonly<Row> = {},
  visitor?: Visitor,
): PathOf {
  return (columnName) => {
    if (columnName === undefined) return path
    const names = [
      ...[...fieldsWithKey(entity).values()]
        .filter(({ column }) => column.name === columnName)
        .map(({ name }) => name),
      ...[...entity.relations]
        .filter(
          ([, { reference, saving }]) =>
            saving && reference.columns.some(({ name }) => name === columnName),
        )
        .map(([name]) => name),
    ]
    const found =
      names.find((name) => name in input) ??
      names.find((name) => visitor?.fields.isKnown(entity, name) ?? true)
    return found === undefined ? path : [...path, found]
  }
}
