import { isWholeNumber, type Column, type Match } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import { invalid, type Path } from '../api/write-error.js'
import { keyFieldsOf } from '../model/key-fields.js'
import type { JunctionStorage, Relation, Storage } from '../model/model.js'
import { columnOfField } from '../model/tables.js'
import { splitList } from '../values/decode.js'
import { toKeys } from '../values/references.js'
import { fromField } from '../values/store.js'
import { nestedRecords } from './nested-records.js'
import type { RecordOptions, RecordSaver } from './record-saver.js'
import { UNWRITTEN } from './row-writer.js'

export interface RelationWrite {
  readonly relation: Relation
  readonly value: unknown
  readonly isToOne: boolean
  /** What the owner's row holds for this relation: its key, or its present reference. */
  readonly reference: unknown
  readonly options: RecordOptions
}

interface Item {
  readonly path: Path
  readonly joinData: unknown
  /** The target's row, unless it has failed validation. */
  readonly row: Row | undefined
}

/** Returns the new reference, for a relation that is stored on its owner's row. */
export async function saveRelation(saver: RecordSaver, write: RelationWrite): Promise<unknown> {
  const { relation, reference, options } = write
  const { storage, saving } = relation
  const isChild = saving!.as === 'foreignKey' && storage.kind === 'direct'
  const belonging = isChild
    ? { [storage.targetColumn.name]: reference, ...valuesOf(storage.match) }
    : undefined
  const items = await saveItems(saver, write, options.mode === 'unlink' ? undefined : belonging)
  if (reference === UNWRITTEN || saver.writer.errors.length > 0) return UNWRITTEN

  const replaces = !options.mode && (saving!.replaces || write.isToOne)
  const keys = items.map(({ row }) => row![storage.targetColumn.name])
  if (storage.kind === 'junction') return saveLinks(saver, write, storage, items, replaces)
  if (storage.kind === 'list') return mergeList(saver, write, keys, replaces)
  if (belonging)
    return replaces || options.mode === 'unlink'
      ? releaseChildren(saver, write, belonging, items)
      : undefined

  if (items.length > 1) throw invalid('Takes one record', options.path)
  const none = noReference(relation.reference.column!, storage)
  if (options.mode === 'unlink') return String(keys[0]) === String(reference) ? none : reference
  if (items.length > 0) return keys[0]
  return (await isHidden(saver, write)) ? reference : none
}

async function saveItems(
  saver: RecordSaver,
  { relation, value, isToOne, options }: RelationWrite,
  preset?: Row,
): Promise<Item[]> {
  const { fields } = options
  const items: Item[] = []
  for (const { path, data, joinData } of nestedRecords(relation, value, isToOne, options.path)) {
    const row = await saver.save(relation.target, data, { path, fields, preset })
    items.push({
      path,
      joinData: !fields || fields.includes('_joinData') ? joinData : undefined,
      row,
    })
  }
  return items
}

/** Whether a reference leads to a row that is there, but that this request cannot see. */
async function isHidden(
  saver: RecordSaver,
  { relation: { target, storage }, reference }: RelationWrite,
): Promise<boolean> {
  const store = await saver.writer.open(target.table)
  const { name } = storage.targetColumn
  const count = async (withHidden: boolean): Promise<number> =>
    (await store.select({ [name]: reference ?? [] }, { columns: [name], withHidden })).length
  return (await count(false)) < (await count(true))
}

/** Entries that this request cannot see stay, and so do those of other tables. */
async function mergeList(
  saver: RecordSaver,
  { relation, reference, options }: RelationWrite,
  keys: unknown[],
  replaces: boolean,
): Promise<unknown> {
  const { target, storage } = relation
  const column = storage.targetColumn
  const present = Array.isArray(reference)
    ? reference.map(String)
    : splitList(String((reference as string | null) ?? ''))
  const keyOf = (entry: string): string | undefined => toKeys(storage, entry).map(String)[0]
  const store = await saver.writer.open(target.table)
  const visible = replaces
    ? await store.select(
        { [column.name]: present.flatMap((entry) => keyOf(entry) ?? []) },
        { columns: [column.name] },
      )
    : []

  const given = [...new Set(keys.map(String))]
  const dropped = options.mode === 'unlink' ? given : visible.map((row) => String(row[column.name]))
  const kept = present.filter(
    (entry) => (storage.zeroIsKey || entry !== '0') && !dropped.includes(keyOf(entry) ?? ''),
  )
  const added =
    options.mode === 'unlink'
      ? []
      : given.filter((key) => !kept.some((entry) => keyOf(entry) === key))
  // An entry keeps its spelling, such as `tt_content_12`.
  const spelt = added.map((key) => present.find((entry) => keyOf(entry) === key) ?? key)
  const entries = replaces ? [...spelt, ...kept] : [...kept, ...spelt]
  if (relation.reference.column!.isArray) return entries
  if (entries.some((entry) => entry.includes(',')))
    throw invalid('A comma list cannot hold a key with a comma', options.path)
  return entries.join()
}

async function saveLinks(
  saver: RecordSaver,
  { relation, reference, options }: RelationWrite,
  storage: JunctionStorage,
  items: Item[],
  replaces: boolean,
): Promise<void> {
  const { writer } = saver
  const { table, to, targetColumn } = storage
  const [store, targets] = [await writer.open(table), await writer.open(relation.target.table)]
  const belonging = { [storage.from.name]: reference, ...valuesOf(storage.match) }
  const sorting = relation.order[0]?.column.name
  const linkColumns = [...Object.keys(belonging), to.name]
  // The sorting column may be part of the key, and then it changes under the row.
  const identity = table.key.length === 1 ? undefined : linkColumns
  const links = await store.select(belonging, { forUpdate: true })
  const targetOf = (link: Row): string => String(link[to.name])

  const wanted = new Map(items.map((item) => [String(item.row![targetColumn.name]), item]))
  const visible = new Set(
    (
      await targets.select(
        { [targetColumn.name]: links.map(targetOf) },
        { columns: [targetColumn.name] },
      )
    ).map((row) => String(row[targetColumn.name])),
  )
  const isDropped = (link: Row): boolean =>
    options.mode === 'unlink'
      ? wanted.has(targetOf(link))
      : replaces && visible.has(targetOf(link)) && !wanted.has(targetOf(link))
  const writeFor = (path: Path) => ({
    table,
    identity,
    pathOf: (column?: string) =>
      column && !linkColumns.includes(column) ? [...path, '_joinData', column] : path,
  })
  for (const previous of links.filter(isDropped))
    await writer.delete({ ...writeFor(options.path), previous })
  if (options.mode === 'unlink') return

  const kept = links.filter((link) => !isDropped(link))
  const highest = sorting ? Math.max(0, ...kept.map((link) => Number(link[sorting]))) : 0
  // Where positions must be unique, new ones start past those in use.
  const isUniqueOrder = table.indexes.some(
    ({ isUnique, columns }) => isUnique && columns.includes(sorting ?? ''),
  )
  let position = replaces && !(isUniqueOrder && kept.length > 0) ? 0 : highest
  for (const [key, { path, joinData }] of wanted) {
    const previous = kept.find((link) => targetOf(link) === key)
    const values: Row = {
      ...belonging,
      [to.name]: key,
      ...(sorting && (replaces || !previous) && { [sorting]: ++position }),
    }
    for (const [name, value] of Object.entries(joinData ?? {})) {
      const column = columnOfField(table, name)
      if (
        !column ||
        linkColumns.includes(column.name) ||
        (table.key.length === 1 && table.key[0] === column)
      ) {
        throw invalid('The junction table has no such column to write', [
          ...path,
          '_joinData',
          name,
        ])
      }
      if (value !== undefined)
        values[column.name] = fromField({ column, as: 'stored' }, undefined, value)
    }
    await writer.save({ ...writeFor(path), previous }, values)
  }
}

/** A child that leaves loses its reference or, if it cannot be without one, is deleted. */
async function releaseChildren(
  saver: RecordSaver,
  { relation, options }: RelationWrite,
  belonging: Row,
  items: Item[],
): Promise<void> {
  const { target, storage } = relation
  const { table } = target
  const identify = (row: Row): string => JSON.stringify(table.key.map(({ name }) => row[name]))
  const named = new Set(items.map(({ row }) => identify(row!)))
  const children = await (await saver.writer.open(table)).select(belonging, { forUpdate: true })

  for (const previous of children.filter(
    (child) => named.has(identify(child)) === (options.mode === 'unlink'),
  )) {
    const key = Object.fromEntries(
      keyFieldsOf(target).map(({ name, column }) => [name, previous[column.name]]),
    )
    if (storage.targetColumn.isNullable || storage.targetColumn.hasDefault) {
      await saver.save(target, key, {
        path: options.path,
        preset: { [storage.targetColumn.name]: noReference(storage.targetColumn, storage) },
      })
    } else {
      await saver.guard?.(target.type.name, 'delete', key)
      // Deleting an earlier child may have moved this one, as in a tree.
      const [current] = await (
        await saver.writer.open(table)
      ).select(Object.fromEntries(table.key.map(({ name }) => [name, previous[name]])))
      if (current)
        await saver.writer.delete({ table, previous: current, pathOf: () => options.path })
    }
  }
}

function valuesOf(match: readonly Match[]): Row {
  return Object.fromEntries(match.map(({ column, value }) => [column.name, value]))
}

function noReference(column: Column, { zeroIsKey }: Storage): unknown {
  return zeroIsKey || column.isNullable || !column.hasDefault
    ? null
    : isWholeNumber(column)
      ? 0
      : ''
}
