import type { Column } from '../../api/catalog.js'
import type { SaveAction } from '../../api/config.js'
import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { fieldsWithKey, keyFieldsOf, resolveConflict } from '../../model/key-fields.js'
import type { Conflict, TableEntity } from '../../model/model.js'
import { isOperators } from '../../plan/operators.js'
import { fromField } from '../../values/store.js'
import { givenNames, isOneValue, isOnlyKey, keyIn } from '../record-input.js'
import { pick, signatureBy } from './find-rows.js'
import { membershipOf, type Membership } from './index-membership.js'
import { UNWRITTEN } from './validate-row.js'

/** A record to save, from the call's own input or nested in another record. */
export interface RecordInput {
  readonly data: unknown
  readonly path: Path
  /** What the caller wrote, if that was not `data` itself. */
  readonly source?: unknown
  /** Columns that the parent sets. */
  readonly preset?: Readonly<Row>
  /** Set if the record is found by other fields than its key, and inserted if there is no such row. */
  readonly conflict?: Conflict
}

/** What holds for all records of one list. */
export interface ListOptions {
  readonly action: SaveAction
  /** Paths such as `title` and `tags.name`. Missing where all is allowed. */
  readonly fields?: readonly string[]
  /** For `save`: inserts although there is a key. */
  readonly isNew?: boolean
  /** The call's own `conflict`, which `withConflict` hands to its records. */
  readonly conflict?: readonly string[]
  readonly isNested?: boolean
  /** Whether the records are children that refer to their parent in several columns. */
  readonly sharesColumns?: boolean
  /** Overrides `saveStrategy` for the records' relations. */
  readonly mode?: 'link' | 'unlink'
  /** The columns to read back from inserted rows. */
  readonly wanted?: readonly Column[]
}

/** How the row for a record is looked for. */
export interface Search {
  readonly by: readonly Column[]
  readonly values: Readonly<Row>
  /** Set for a partial index. */
  readonly membership?: Membership
  readonly mustExist: boolean
  /** Whether it is a nested record with nothing but what it is found by, which links the row without editing it. */
  readonly isLink: boolean
}

/** A call's own record, with the `conflict` fields that the caller has checked with `conflictTrouble`. */
export function withConflict<Input extends RecordInput>(
  entity: TableEntity,
  record: Input,
  names: readonly string[] | undefined,
): Input {
  return names ? { ...record, conflict: resolveConflict(entity, names) as Conflict } : record
}

/** Undefined for a record that is inserted without a lookup. */
export function searchFor(
  entity: TableEntity,
  data: Readonly<Row>,
  record: RecordInput,
  options: ListOptions,
): Search | undefined {
  const { action, isNew, isNested } = options
  const { path, source, conflict } = record
  const by = entity.table.key
  if (isNew || (action === 'create' && !isNested)) return undefined
  if (by.length === 0 && isInsertWithoutKey(entity, data, action)) return undefined
  if (conflict) return searchByFields(entity, data, { ...record, conflict }, isNested)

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

  // A new record may leave out the part of a composite key that the database generates.
  const isPartial = keyFieldsOf(entity).some(({ name }) => !(name in data))
  if (action === 'create' && !isBare && isPartial) return undefined
  const values = keyIn(entity, data, path)
  if (!values && action === 'update')
    throw invalid('Is required to update', [...path, keyFieldsOf(entity)[0]!.name])
  if (!values) return undefined

  const isLink = isNested === true && isOnlyKey(entity, data)
  if (action === 'create' && !isLink) return undefined
  // If the type has only key fields, what looks like a link may as well be a complete new record.
  const isWholeRecord = !isBare && fieldsWithKey(entity).size === by.length
  const mayBeNew = (action === 'create' || action === 'upsert') && (!isLink || isWholeRecord)
  return { by, values, mustExist: !mayBeNew, isLink }
}

/**
 * For a table without a usable key, as when the database user may insert but not read the primary key.
 * A `save` counts as an insert only if `data` lacks that key, since it would otherwise mean an update.
 */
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

/** The key of a child whose key includes its foreign key to the parent, unless it names another parent. */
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

/** Whether `data` gives no field beyond those that it is found by. */
export function hasOnly({ fields }: Conflict, data: Readonly<Row>): boolean {
  return givenNames(data).every((given) => fields.some(({ name }) => name === given))
}

function searchByFields(
  entity: TableEntity,
  data: Readonly<Row>,
  { path, preset = {}, conflict }: RecordInput & { conflict: Conflict },
  isNested = false,
): Search | undefined {
  const { fields, columns: by } = conflict
  const entries = fields.map((field): [string, unknown] => {
    const value = data[field.name]
    const at = [...path, field.name]
    // NULL never matches in a unique index, so each upsert would insert another row.
    if (!isOneValue(value))
      throw invalid('Must be set to one value, since the record is found by it', at)
    return [field.column.name, fromField(field, entity.type.getFields()[field.name]?.type, value)]
  })
  const values = pick({ ...Object.fromEntries(entries), ...preset }, by)
  // Errors have kept the parent from being written, so it has no children.
  if (Object.values(values).includes(UNWRITTEN)) return undefined
  const isLink = isNested && hasOnly(conflict, data)
  const membership = membershipOf(entity, conflict, data, { path, preset })
  return { by, values, membership, mustExist: false, isLink }
}
