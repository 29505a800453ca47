import type { Action } from '../api/config.js'
import type { Row } from '../api/values.js'
import { invalid, notFound, type Path } from '../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../model/key-fields.js'
import type { TableEntity } from '../model/model.js'
import { isOperators } from '../plan/parse-filters.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import { fromField } from '../values/store.js'
import { badReferences } from './references.js'
import { saveRelation } from './relation-saver.js'
import { RowWriter, UNWRITTEN } from './row-writer.js'
import type { Session } from './session.js'

/** Throws unless the write is allowed. */
export type Guard = (type: string, action: Action, input: Readonly<Row>) => Promise<void>

export interface RecordOptions {
  readonly path: Path
  /** Paths such as `title` and `tags.name`. Missing where all is allowed. */
  readonly fields?: readonly string[]
  readonly isNew?: boolean
  /** Columns that the parent sets. */
  readonly preset?: Readonly<Row>
  /** Overrides `saveStrategy` for the relations of this record. */
  readonly mode?: 'link' | 'unlink'
}

/** Saves a record with the records nested in it: parents first, then the row, then children. */
export class RecordSaver {
  readonly writer: RowWriter
  readonly guard: Guard | undefined

  constructor(session: Session, guard?: Guard) {
    this.writer = new RowWriter(session)
    this.guard = guard
  }

  /** The stored row, by column, or nothing if errors keep it from being written. */
  async save(
    entity: TableEntity,
    input: unknown,
    options: RecordOptions,
  ): Promise<Row | undefined> {
    const { writer } = this
    const { table } = entity
    const { path, preset = {} } = options
    if (!isObject(input)) throw invalid('Must be an object', path)
    await this.guard?.(entity.type.name, 'save', input)
    const store = await writer.open(table)
    const pathOf = pathsFor(entity, path, input)

    const data = allowed(entity, input, options)
    await writer.runHooks('beforeMarshal', { ...writer.eventFor({ table, pathOf }), data })
    const key = options.isNew ? undefined : keyIn(entity, data, path)
    const [previous] = key ? await store.select(key, { forUpdate: true }) : []
    if (key && !previous)
      throw notFound(entity.type.name, Object.values(key), pathOf(table.key[0]!.name))

    const values = this.marshal(entity, data, path)
    for (const name of Object.keys(key ?? {})) delete values[name]
    for (const name of await badReferences(writer.session, table, values, previous)) {
      writer.errors.push({ path: pathOf(name), message: 'Refers to a row that does not exist' })
    }

    const saveRelations = async (isBefore: boolean, row: Row | undefined): Promise<void> => {
      for (const [name, relation] of entity.relations) {
        if (data[name] === undefined || !relation.saving) continue
        if (isBefore !== (relation.saving.as === 'uid' || relation.saving.as === 'commaSeparated'))
          continue
        const below = options.fields
          ?.filter((field) => field.startsWith(`${name}.`))
          .map((field) => field.slice(name.length + 1))
        const stored = await saveRelation(this, {
          relation,
          value: data[name],
          isToOne: entity.collections.get(name)!.shape === 'record',
          reference: row ? row[relation.reference.column!.name] : isBefore ? null : UNWRITTEN,
          options: {
            path: [...path, name],
            fields: below?.length ? below : undefined,
            mode: options.mode,
          },
        })
        if (isBefore) values[relation.reference.column!.name] = stored
      }
    }
    await saveRelations(true, previous)
    const saved = await writer.save({ table, pathOf, previous }, { ...values, ...preset })
    await saveRelations(false, saved ?? previous)
    return saved
  }

  /** The columns for the fields in `data`. Unknown fields are errors. */
  marshal(entity: TableEntity, data: Readonly<Row>, path: Path): Row {
    const fields = fieldsWithKey(entity)
    const values: Row = {}
    for (const [name, value] of Object.entries(data)) {
      const field = fields.get(name)
      if (value === undefined || entity.relations.get(name)?.saving) continue
      if (field)
        values[field.column.name] = fromField(field, entity.type.getFields()[name]?.type, value)
      else
        this.writer.errors.push({
          path: [...path, name],
          message: `${entity.type.name} has no such field to write${suggest(name, fields.keys())}`,
        })
    }
    return values
  }
}

function allowed(entity: TableEntity, input: Readonly<Row>, { fields, isNew }: RecordOptions): Row {
  const keyNames = isNew ? [] : keyFieldsOf(entity).map(({ name }) => name)
  const isAllowed = (name: string): boolean =>
    !fields || keyNames.includes(name) || fields.some((field) => field.split('.')[0] === name)
  return Object.fromEntries(Object.entries(input).filter(([name]) => isAllowed(name)))
}

/** Undefined if `data` has no key. A key that is there but unset must not turn into an insert. */
export function keyIn(entity: TableEntity, data: Readonly<Row>, path: Path): Row | undefined {
  const fields = keyFieldsOf(entity)
  if (fields.length === 0)
    throw invalid(`${entity.type.name} has no key, so it cannot be written`, path)
  if (!fields.some(({ name }) => name in data)) return undefined
  for (const { name } of fields) {
    const value = data[name]
    if (value === undefined || value === null || Array.isArray(value) || isOperators(value)) {
      throw invalid('The key must be set to one value. To insert, leave it out', [...path, name])
    }
  }
  return Object.fromEntries(fields.map(({ name, column }) => [column.name, data[name]]))
}

/** Leads from a column back to the field or relation that stands for it. */
export function pathsFor(
  entity: TableEntity,
  path: Path,
  input: Readonly<Row> = {},
): (column?: string) => Path {
  return (columnName) => {
    const names = [
      ...[...fieldsWithKey(entity).values()]
        .filter(({ column }) => column.name === columnName)
        .map(({ name }) => name),
      ...[...entity.relations]
        .filter(([, { reference, saving }]) => saving && reference.column?.name === columnName)
        .map(([name]) => name),
    ]
    return columnName === undefined
      ? path
      : [...path, names.find((name) => name in input) ?? names[0] ?? columnName]
  }
}
