import type { GraphQLObjectType } from 'graphql'
import type { Identity, Permission } from '../api/access.js'
import type { Column, MappedTable } from '../api/catalog.js'
import type { KeyPath } from '../api/config.js'
import type { StoredValue } from '../api/values.js'
import { fieldsWithKey } from '../model/key-fields.js'
import { noLongerFits } from '../model/losses.js'
import type { TableEntity } from '../model/model.js'
import { columnOfField } from '../model/tables.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import { viewOf } from '../values/column-view.js'
import { fromField, toStored } from '../values/store.js'
import { claimAt, isOfFittingType, unescaped } from './claims.js'
import { RuleMistake, checkedClaimName, viewNamed, type WhereReader } from './read-where.js'
import type { Preset, Rule } from './rules.js'

const KEYS: Record<Permission, readonly string[]> = {
  read: ['where', 'fields'],
  create: ['where', 'fields', 'set'],
  update: ['where', 'fields', 'set'],
  delete: ['where'],
}

/** One action of one role on one type, as the configuration has it. */
export interface RuleSource {
  readonly type: GraphQLObjectType
  readonly permission: Permission
  readonly settings: unknown
  readonly path: KeyPath
}

/** Throws a `RuleMistake`. `entity` is missing for a type without a table. */
export function readRule(
  source: RuleSource,
  entity: TableEntity | undefined,
  reader: WhereReader,
): Rule {
  const { type, permission, path } = source
  const settings = source.settings === true ? {} : source.settings
  if (!isObject(settings))
    throw new RuleMistake(`Expected true, false or a map of ${KEYS[permission].join(', ')}`, path)
  const unknown = Object.keys(settings).find((key) => !KEYS[permission].includes(key))
  if (unknown !== undefined) {
    const hint = suggest(unknown, KEYS[permission]) || `. It takes ${KEYS[permission].join(', ')}`
    throw new RuleMistake(`"${permission}" has no key "${unknown}"${hint}`, [...path, unknown])
  }
  if (!entity && (permission !== 'read' || 'where' in settings))
    throw new RuleMistake(`${type.name} has no table, so it takes only "read", with "fields"`, path)

  const fields = 'fields' in settings ? readFields(source, entity, settings.fields) : undefined
  const where =
    entity && 'where' in settings
      ? reader.read(entity, settings.where, [...path, 'where'])
      : undefined
  if (where && (permission === 'create' || permission === 'update'))
    assertCheckable(entity!.table, [...path, 'where'])
  return {
    typeName: type.name,
    settings: source.settings,
    fields,
    columns: fields && entity && columnsOf(entity, fields, permission),
    where,
    set: entity && 'set' in settings ? readPresets(entity, settings.set, [...path, 'set']) : [],
  }
}

/** Stands in for a rule with a mistake. That stops the start, so only a migration can put it to use. */
export function unfitRule({ type, permission, settings }: RuleSource, role: string): Rule {
  const fields = isObject(settings) && Array.isArray(settings.fields) ? settings.fields : undefined
  const error = noLongerFits(`The rule by which the role "${role}" may ${permission} ${type.name}`)
  return {
    typeName: type.name,
    settings,
    fields: fields && new Set(fields.map(String)),
    columns: fields && new Set(),
    where: { kind: 'unfit', error },
    set: [],
  }
}

function readFields(
  { type, path, permission }: RuleSource,
  entity: TableEntity | undefined,
  fields: unknown,
): Set<string> {
  if (!Array.isArray(fields))
    throw new RuleMistake('Expected a list of fields', [...path, 'fields'])
  const known = [...Object.keys(type.getFields()), ...(entity ? fieldsWithKey(entity).keys() : [])]
  for (const [index, name] of fields.map(String).entries()) {
    // A column that the type does not show may be written too, as `undelete` does.
    const isColumn = entity && permission === 'update' && columnOfField(entity.table, name)
    if (!known.includes(name) && !isColumn)
      throw new RuleMistake(`${type.name} has no field "${name}"${suggest(name, known)}`, [
        ...path,
        'fields',
        index,
      ])
  }
  return new Set(fields.map(String))
}

/** To write a relation is to write its column. To read one is not to read that column. */
function columnsOf(
  entity: TableEntity,
  fields: ReadonlySet<string>,
  permission: Permission,
): Set<Column> {
  const columnOf = (name: string): Column | readonly Column[] | undefined =>
    fieldsWithKey(entity).get(name)?.column ??
    (permission === 'read'
      ? undefined
      : entity.relations.has(name)
        ? columnsOfRelation(entity, name)
        : columnOfField(entity.table, name))
  return new Set([...fields].flatMap((name) => columnOf(name) ?? []))
}

/** Empty unless the relation is stored in its owner's row. */
export function columnsOfRelation({ relations }: TableEntity, name: string): readonly Column[] {
  const { saving, reference } = relations.get(name) ?? {}
  return saving?.as === 'uid' || saving?.as === 'commaSeparated' ? reference!.columns : []
}

function assertCheckable(table: MappedTable, path: KeyPath): void {
  const lacking =
    table.key.length === 0
      ? 'key to find it by'
      : table.canUndo === false && 'transactions to undo it'
  if (lacking)
    throw new RuleMistake(
      `A row is checked after it is written, and "${table.reference}" has no ${lacking}`,
      path,
    )
}

function readPresets(entity: TableEntity, set: unknown, base: KeyPath): Preset[] {
  if (!isObject(set)) throw new RuleMistake('Expected a map of fields and their values', base)
  const columns = new Set<Column>()
  return Object.entries(set).map(([name, given]): Preset => {
    const path = [...base, name]
    const [reference, ...others] = columnsOfRelation(entity, name)
    if (others.length > 0)
      throw new RuleMistake(`"${name}" is stored in several columns. Set each of them`, path)
    if (!reference && entity.relations.has(name))
      throw new RuleMistake(`"${name}" is stored in other rows, so it cannot be set`, path)
    const view = reference ? viewOf(reference) : viewNamed(entity, name, given, path)
    const { column } = view
    if (columns.has(column)) throw new RuleMistake(`The column "${column.name}" is set twice`, path)
    columns.add(column)
    if (column.isGenerated) throw new RuleMistake(`"${name}" is set by the database`, path)
    const fieldType = reference ? undefined : entity.type.getFields()[name]?.type
    const store = (value: unknown): StoredValue | Error =>
      toStored(column, fromField(view, fieldType, value))

    const claim = checkedClaimName(given, path)
    if (claim === undefined) {
      if (entity.table.key.length === 1 && entity.table.key[0] === column)
        throw new RuleMistake('This would give every row the same key', path)
      const value = store(unescaped(given))
      if (value instanceof Error) throw new RuleMistake(value.message, path)
      return { column, claim, valueFor: () => value }
    }
    function valueFor(identity: Identity): StoredValue | undefined {
      const found = claimAt(identity, claim!)
      if (found === undefined || (typeof found === 'boolean' && !isOfFittingType(view, found)))
        return undefined
      const value = store(found)
      return value instanceof Error ? undefined : value
    }
    return { column, claim, valueFor }
  })
}
