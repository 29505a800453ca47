import { RepositoryError } from '../api/errors.js'
import type { Row } from '../api/values.js'
import { notFound } from '../api/write-error.js'
import { conflictTrouble, keyFieldsOf } from '../model/key-fields.js'
import type { ColumnField, TableEntity } from '../model/model.js'
import { chunksOf, groupBy } from '../util/collections.js'
import { assertHasKey, assertKnownFields, keyOfRow } from '../write/record-input.js'
import { saveRecords } from '../write/records/record-saver.js'
import { signatureBy } from '../write/rows/find-rows.js'
import type { ListOptions, RecordInput } from '../write/rows/record-search.js'
import { writeAtomically } from '../write/violations.js'
import { dropUnreadable, findWhole } from './find.js'
import type { RepositorySession } from './session.js'

/** Saves the records and reads them back, with the relations in `contain` or else those in each one's input. */
export async function saveAndRead(
  session: RepositorySession,
  entity: TableEntity,
  records: readonly RecordInput[],
  { contain, ...options }: ListOptions & { readonly contain?: readonly string[] },
): Promise<Row[]> {
  const { fields, conflict } = options
  assertHasKey(entity)
  if (fields !== undefined) assertKnownFields(session, entity, fields)
  if (conflict !== undefined) {
    const trouble = Array.isArray(conflict)
      ? conflictTrouble(entity, conflict as string[])
      : 'The option "conflict" must be a list of fields'
    if (trouble) throw new RepositoryError(trouble)
  }
  return writeAtomically(session, entity, async () => {
    const rows = await saveRecords(session, entity, records, {
      ...options,
      wanted: entity.table.key,
    })
    const { visitor } = session.caller
    const relationsOf = (index: number): readonly string[] =>
      contain ??
      Object.keys(records[index]!.data as Row).filter(
        (name) =>
          entity.relations.has(name) && (!visitor || visitor.fields.mayFollow(entity, name)),
      )

    const items = rows.map((row, index) => ({ row, index, relations: relationsOf(index) }))
    const saved: Row[] = []
    for (const group of groupBy(items, ({ relations }) => JSON.stringify(relations)).values()) {
      const written = group.map(({ row }) => row)
      const found = await readRows(session, entity, written, group[0].relations)
      group.forEach(({ index }, place) => (saved[index] = found[place]!))
    }
    return saved
  })
}

async function readRows(
  session: RepositorySession,
  entity: TableEntity,
  rows: readonly Row[],
  contain: readonly string[],
): Promise<Row[]> {
  const keyFields = keyFieldsOf(entity)
  const byColumn = signatureBy(entity.table.key)
  const signature = (key: Readonly<Row>): string =>
    byColumn(Object.fromEntries(keyFields.map(({ name, column }) => [column.name, key[name]])))
  const { visitor } = session.caller
  const keys = rows.map((row) => keyOfRow(entity, row))
  if (visitor && !visitor.may(entity, 'read')) return keys
  const read = (reader: RepositorySession, where: Row, relations: readonly string[]) =>
    findWhole(reader, entity, { where, contain: relations }, { onlyReadable: true })

  const found = new Map<string, Row>()
  const [{ name: first }] = keyFields as [ColumnField]
  for (const chunk of keys.length > 1 ? chunksOf(keys, keyFields.length > 1 ? 250 : 10_000) : []) {
    const where = keyFields.length > 1 ? { or: chunk } : { [first]: chunk.map((key) => key[first]) }
    for (const record of await read(session, where, contain)) found.set(signature(record), record)
  }

  const records: Row[] = []
  for (const key of keys) {
    // If a behavior now hides the row, the caller still gets it back, without relations.
    // If an access rule hides it, the caller gets only its key.
    const record =
      found.get(signature(key)) ??
      (await read(session, key, contain))[0] ??
      (await read(session.without(session.runtime.registries.behaviors.names), key, []))[0] ??
      (visitor && key)
    if (!record) throw notFound(entity.type.name, Object.values(key))
    records.push(record)
  }
  if (visitor) dropUnreadable(visitor, entity, records, contain)
  return records
}
