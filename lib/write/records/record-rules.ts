import { columnsOfRelation } from '../../access/read-rule.js'
import type { Rule } from '../../access/rules.js'
import type { Visitor } from '../../access/visitor.js'
import type { Column } from '../../api/catalog.js'
import type { Effect } from '../../api/context.js'
import type { Row } from '../../api/values.js'
import { forbidden, type Path } from '../../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../../model/key-fields.js'
import type { ColumnField, TableEntity } from '../../model/model.js'
import { namesOf } from '../rows/find-rows.js'
import type { ListOptions, RecordInput, Search } from '../rows/record-search.js'
import { assertMayChange, assertMayWriteColumns } from '../rows/write-rules.js'
import { changesOf } from './record-lookup.js'
import type { Draft, RecordList } from './record-saver.js'

// Applies the role's access rules to the records of a save.

export function effectOf({ previous, search }: Draft): Effect {
  return !previous ? 'create' : search!.isLink ? 'link' : 'update'
}

/**
 * Adds what the rule's `set` forces, such as a tenant's id, to the key or `conflict` fields of `data`. The
 * lookup then uses the values that the row would be written with.
 */
export function withPresetsToFindBy(
  visitor: Visitor | undefined,
  entity: TableEntity,
  data: Row,
  { conflict }: Pick<RecordInput, 'conflict'>,
  options: Pick<ListOptions, 'action' | 'isNested'>,
): Row {
  const action = conflict ? 'upsert' : options.action
  const permission = action === 'upsert' ? 'create' : 'update'
  const isByKey =
    action !== 'create' && !options.isNested && keyFieldsOf(entity).some(({ name }) => name in data)
  if ((action !== 'upsert' && !isByKey) || !visitor?.may(entity, permission)) return data
  const presets = visitor.presetsOf(visitor.require(entity, permission)!, [])
  const fields = conflict?.fields ?? keyFieldsOf(entity)
  const isSearch = fields.every(({ name, column }) => column.name in presets || name in data)
  if (!isSearch) return { ...data }
  const forced = fields
    .filter(
      ({ name, column }) => column.name in presets && (action === 'upsert' || !(name in data)),
    )
    .map(({ name, column }): [string, unknown] => [name, presets[column.name]])
  return { ...data, ...Object.fromEntries(forced) }
}

/**
 * A link by a field that the role may not read would tell it which row has that value. So such a record counts
 * as an update of its row.
 */
export function searchAs(
  visitor: Visitor | undefined,
  entity: TableEntity,
  search: Search | undefined,
): Search | undefined {
  const revealsValue = visitor && search?.isLink && unreadableIn(visitor, entity, search).length > 0
  return revealsValue ? { ...search, isLink: false } : search
}

function unreadableIn(visitor: Visitor, entity: TableEntity, { by }: Search): ColumnField[] {
  return [...entity.fields.values()].filter(
    ({ column }) =>
      by.includes(column) &&
      !entity.table.key.includes(column) &&
      !visitor.fields.mayReadColumn(entity, column),
  )
}

/** Runs before the lookup, so that a role without the permission cannot learn whether the row exists. */
export function assertMayTry(visitor: Visitor, entity: TableEntity, draft: Draft): void {
  const { search, path, conflict } = draft
  // If a link by name finds no row, `applyRules` checks the insert.
  if (conflict && search?.isLink && visitor.may(entity, 'read')) return
  if (search?.mustExist) visitor.require(entity, search.isLink ? 'read' : 'update', path)
  else if (!search || !visitor.may(entity, 'update')) visitor.require(entity, 'create', path)
  else {
    // A lookup by a field reveals its values, so a role that may not read the field must be able to write it.
    const sought = unreadableIn(visitor, entity, search).filter(
      ({ column }) => !Object.hasOwn(draft.preset ?? {}, column.name),
    )
    const preset = visitor.may(entity, 'create')
      ? visitor.require(entity, 'create')!.set.map(({ column }) => column.name)
      : []
    assertMayWriteFields(entity, visitor.require(entity, 'update')!, namesOf(sought), path, preset)
  }
}

/** Checks drafts whose rows are looked up and locked, and gives each its `rule`, `forced` and `pending`. */
export async function applyRules(list: RecordList, drafts: readonly Draft[]): Promise<void> {
  const { hooks, store, entity, options } = list
  const { session } = hooks
  const { visitor } = session.caller
  if (!visitor) return
  const updates = drafts.flatMap(({ previous, path }) => (previous ? { row: previous, path } : []))
  if (updates.length > 0) await assertMayChange(session, store, 'update', updates)
  const versions = session.behaviorsOf(entity.table).map(({ versionColumn }) => versionColumn)

  for (const draft of drafts) {
    const { previous, path, pathOf, search } = draft
    const rule = visitor.require(entity, previous ? 'update' : 'create', path)!
    const forced = visitor.presetsOf(rule, path)
    // The lookup, key and version columns only identify the row, so they need no permission to write.
    const identifying = previous
      ? [...namesOf([...search!.by, ...entity.table.key]), ...versions]
      : []
    const passing = [...identifying, ...Object.keys(draft.preset ?? {})]
    assertMayWriteFields(entity, rule, draft.given, path, passing)
    const moved = previous && Object.keys(changesOf(store, { ...draft, values: {} }))
    if (moved) assertMayWriteColumns(store, rule, moved, pathOf)

    for (const name of Object.keys(forced)) delete draft.values[name]
    draft.relations = draft.relations.filter(
      (name) =>
        !areAll(columnsOfRelation(entity, name), (column) => Object.hasOwn(forced, column.name)),
    )
    // Unless it holds the foreign key itself, a nested record is linked to its owner only after it is written.
    const awaitsLink = options.isNested && !draft.preset
    const pending = [...entity.relations].flatMap(([name, relation]) =>
      columnsOfRelation(entity, name).length === 0 && (awaitsLink || draft.relations.includes(name))
        ? relation
        : [],
    )
    Object.assign(draft, { rule, forced, pending })
  }
}

/** Throws for a name outside the rule's `fields`, unless its column is in `passing` or overridden by `set`. */
export function assertMayWriteFields(
  entity: TableEntity,
  { fields, set }: Rule,
  names: readonly string[],
  path: Path,
  passing: readonly (string | undefined)[] = [],
): void {
  if (!fields) return
  for (const name of names) {
    const field = fieldsWithKey(entity).get(name)
    const passes = areAll(
      field ? [field.column] : columnsOfRelation(entity, name),
      (column) =>
        set.some((preset) => preset.column === column) ||
        (passing.includes(column.name) && !entity.relations.has(name)),
    )
    if (!passes && !fields.has(name))
      throw forbidden(`You may not write ${entity.type.name}.${name}`, [...path, name])
  }
}

function areAll(columns: readonly Column[], test: (column: Column) => boolean): boolean {
  return columns.length > 0 && columns.every(test)
}
