import type { Column } from '../../api/catalog.js'
import type { SaveAction } from '../../api/config.js'
import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../../model/key-fields.js'
import type { TableEntity } from '../../model/model.js'
import { isOperators } from '../../plan/operators.js'
import { fromField } from '../../values/store.js'
import { isOneValue, isOnlyKey, keyIn } from '../record-input.js'
import { signatureBy } from './find-rows.js'
import { UNWRITTEN } from './validate-row.js'

/** A record as a call, or the record above it, hands it in. */
export interface RecordInput {
  readonly data: unknown
  readonly path: Path
  /** What the caller wrote, if that was not `data` itself. */
  readonly source?: unknown
  /** Columns that the parent sets. */
  readonly preset?: Readonly<Row>
}

/** What holds for all records of one list. */
export interface ListOptions {
  readonly action: SaveAction
  /** Paths such as `title` and `tags.name`. Missing where all is allowed. */
  readonly fields?: readonly string[]
  /** For `save`: inserts although there is a key. */
  readonly isNew?: boolean
  readonly conflict?: readonly string[]
  readonly isNested?: boolean
  /** Whether the records are children that refer to their parent in several columns. */
  readonly sharesColumns?: boolean
  /** Overrides `saveStrategy` for the records' relations. */
  readonly mode?: 'link' | 'unlink'
  /** What the caller needs of new rows. */
  readonly wanted?: readonly Column[]
}

/** How the row for a record is looked for. */
export interface Search {
  readonly by: readonly Column[]
  readonly values: Readonly<Row>
  readonly mustExist: boolean
  /** Whether the record only names its row. */
  readonly isLink: boolean
}

/** Undefined for a record that is inserted without a look. */
export function searchFor(
  entity: TableEntity,
  data: Readonly<Row>,
  record: RecordInput,
  options: ListOptions,
): Search | undefined {
  const { action, isNew, conflict, isNested } = options
  const { path, source } = record
  const by = entity.table.key
  if (isNew || (action === 'create' && !isNested)) return undefined
  if (by.length === 0 && isInsertWithoutKey(entity, data, action)) return undefined
  if (conflict) return searchByFields(entity, data, path, conflict)

  const isBare = source !== undefined && !isOperators(source)
  const inherited = !isBare && keyUnderParent(entity, data, record)
  if (inherited) {
    const isWhole = Object.values(inherited).every(
      (value) => value !== UNWRITTEN && isOneValue(value),
    )
    return isWhole && action !== 'create'
      ? { by, values: inherited, mustExist: false, isLink: false }
      : undefined
  }

  // The database may make a part of a new key.
  const isPartial = keyFieldsOf(entity).some(({ name }) => !(name in data))
  if (action === 'create' && !isBare && isPartial) return undefined
  const values = keyIn(entity, data, path)
  if (!values && action === 'update')
    throw invalid('Is required to update', [...path, keyFieldsOf(entity)[0]!.name])
  if (!values) return undefined

  const isLink = isNested === true && isOnlyKey(entity, data)
  if (action === 'create' && !isLink) return undefined
  // Where a type has nothing but its key, that is also all there is to a new record.
  const isWholeRecord = !isBare && fieldsWithKey(entity).size === by.length
  const mayBeNew = (action === 'create' || action === 'upsert') && (!isLink || isWholeRecord)
  return { by, values, mustExist: !mayBeNew, isLink }
}

/** A role may add to a table whose key it may not read. With that key in the data, a save would mean an update. */
function isInsertWithoutKey(
  { table, fields }: TableEntity,
  data: Readonly<Row>,
  action: SaveAction,
): boolean {
  const isKey = (name: string): boolean =>
    table.primaryKey.includes(fields.get(name)?.column.name ?? '')
  return (
    action === 'create' ||
    (action === 'save' && table.primaryKey.length > 0 && !Object.keys(data).some(isKey))
  )
}

/** The key of a child that has its parent's reference in it, unless the child names another parent. */
function keyUnderParent(
  entity: TableEntity,
  data: Readonly<Row>,
  { preset = {} }: RecordInput,
): Row | undefined {
  const fields = keyFieldsOf(entity)
  const inherited = fields.filter(({ column }) => Object.hasOwn(preset, column.name))
  const namesAnother = inherited.some(({ name, column }) => {
    const signature = signatureBy([column])
    return (
      data[name] !== undefined &&
      preset[column.name] !== UNWRITTEN &&
      signature({ [column.name]: data[name] }) !== signature(preset)
    )
  })
  if (inherited.length === 0 || namesAnother) return undefined
  return Object.fromEntries(
    fields.map((field) => [
      field.column.name,
      inherited.includes(field) ? preset[field.column.name] : data[field.name],
    ]),
  )
}

function searchByFields(
  entity: TableEntity,
  data: Readonly<Row>,
  path: Path,
  names: readonly string[],
): Search {
  const fields = names.map((name) => fieldsWithKey(entity).get(name)!)
  const entries = fields.map((field): [string, unknown] => {
    const value = data[field.name]
    // No two NULLs are equal, so each call would add a row.
    if (!isOneValue(value))
      throw invalid('Must be set to one value, since the record is found by it', [
        ...path,
        field.name,
      ])
    return [field.column.name, fromField(field, entity.type.getFields()[field.name]?.type, value)]
  })
  return {
    by: fields.map(({ column }) => column),
    values: Object.fromEntries(entries),
    mustExist: false,
    isLink: false,
  }
}
