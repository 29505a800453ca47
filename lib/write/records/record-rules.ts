import { columnsOfRelation } from '../../access/read-rule.js'
import type { Rule } from '../../access/rules.js'
import type { Visitor } from '../../access/visitor.js'
import type { Column } from '../../api/catalog.js'
import type { Effect } from '../../api/context.js'
import type { Row } from '../../api/values.js'
import { forbidden, type Path } from '../../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../../model/key-fields.js'
import type { TableEntity } from '../../model/model.js'
import type { ListOptions } from '../rows/record-search.js'
import { assertMayChange, assertMayWriteColumns } from '../rows/write-rules.js'
import type { Session, Store } from '../session.js'
import { changesOf } from './record-lookup.js'
import type { Draft } from './record-saver.js'

// What access rules ask of the records of a save.

export function effectOf({ previous, search }: Draft): Effect {
  return !previous ? 'create' : search!.isLink ? 'link' : 'update'
}

/** A record is looked for as `set` would make it. */
export function withPresetsToFindBy(
  visitor: Visitor | undefined,
  entity: TableEntity,
  data: Row,
  { action, conflict, isNested }: ListOptions,
): Row {
  const permission = action === 'upsert' ? 'create' : 'update'
  const isByKey =
    action !== 'create' && !isNested && keyFieldsOf(entity).some(({ name }) => name in data)
  if ((action !== 'upsert' && !isByKey) || !visitor?.may(entity, permission)) return data
  const presets = visitor.presetsOf(visitor.require(entity, permission)!, [])
  const fields = conflict?.map((name) => fieldsWithKey(entity).get(name)!) ?? keyFieldsOf(entity)
  const isSearch = fields.every(({ name, column }) => column.name in presets || name in data)
  const forced = isSearch
    ? fields.filter(
        ({ name, column }) => column.name in presets && (action === 'upsert' || !(name in data)),
      )
    : []
  return {
    ...data,
    ...Object.fromEntries(forced.map(({ name, column }) => [name, presets[column.name]])),
  }
}

/** Before the row is looked for, so that a role without the right learns nothing of it. */
export function assertMayTry(visitor: Visitor, entity: TableEntity, { search, path }: Draft): void {
  if (search?.mustExist) visitor.require(entity, search.isLink ? 'read' : 'update', path)
  else if (!search || !visitor.may(entity, 'update')) visitor.require(entity, 'create', path)
  else {
    // To find a row by a field is to filter by it.
    const sought = [...entity.fields.values()].filter(
      ({ column }) =>
        search.by.includes(column) &&
        !entity.table.key.includes(column) &&
        !visitor.fields.mayReadColumn(entity, column),
    )
    const preset = visitor.may(entity, 'create')
      ? visitor.require(entity, 'create')!.set.map(({ column }) => column.name)
      : []
    assertMayWriteFields(
      entity,
      visitor.require(entity, 'update')!,
      sought.map(({ name }) => name),
      path,
      preset,
    )
  }
}

/** Once their rows are found and locked. Gives each draft its rule, and what that sets. */
export async function applyRules(
  session: Session,
  store: Store,
  entity: TableEntity,
  drafts: readonly Draft[],
  { isNested }: ListOptions,
): Promise<void> {
  const { visitor } = session.caller
  if (!visitor) return
  const updates = drafts.flatMap(({ previous, path }) => (previous ? { row: previous, path } : []))
  if (updates.length > 0) await assertMayChange(session, store, 'update', updates)
  const versions = session.behaviorsOf(entity.table).map(({ versionColumn }) => versionColumn)

  for (const draft of drafts) {
    const { previous, path, pathOf, search } = draft
    const rule = visitor.require(entity, previous ? 'update' : 'create', path)!
    const forced = visitor.presetsOf(rule, path)
    // What finds a row or guards it changes nothing.
    const passing = previous
      ? [...[...search!.by, ...entity.table.key].map(({ name }) => name), ...versions]
      : []
    assertMayWriteFields(entity, rule, draft.given, path, [
      ...passing,
      ...Object.keys(draft.preset ?? {}),
    ])
    const moved = previous && Object.keys(changesOf(store, { ...draft, values: {} }))
    if (moved) assertMayWriteColumns(store, rule, moved, pathOf)

    for (const name of Object.keys(forced)) delete draft.values[name]
    draft.relations = draft.relations.filter(
      (name) =>
        !areAll(columnsOfRelation(entity, name), (column) => Object.hasOwn(forced, column.name)),
    )
    // A nested record that is no child gets its link to the record above it afterwards.
    const awaitsLink = isNested && !draft.preset
    const pending = [...entity.relations].flatMap(([name, relation]) =>
      columnsOfRelation(entity, name).length === 0 && (awaitsLink || draft.relations.includes(name))
        ? relation
        : [],
    )
    Object.assign(draft, { rule, forced, pending })
  }
}

/** A field whose column `set` overrides may be given, and so may those of the `passing` columns. */
export function assertMayWriteFields(
  entity: TableEntity,
  { fields, set }: Rule,
  names: readonly string[],
  path: Path,
  passing: readonly (string | undefined)[] = [],
): void {
  for (const name of fields ? names : []) {
    const field = fieldsWithKey(entity).get(name)
    const passes = areAll(
      field ? [field.column] : columnsOfRelation(entity, name),
      (column) =>
        set.some((preset) => preset.column === column) ||
        (passing.includes(column.name) && !entity.relations.has(name)),
    )
    if (!passes && !fields!.has(name))
      throw forbidden(`You may not write ${entity.type.name}.${name}`, [...path, name])
  }
}

function areAll(columns: readonly Column[], test: (column: Column) => boolean): boolean {
  return columns.length > 0 && columns.every(test)
}
