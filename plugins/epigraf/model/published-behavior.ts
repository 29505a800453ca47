import {
  fieldsOf,
  forbidden,
  withholdRelation,
  type Behavior,
  type RequestContext,
  type Row,
} from '../../../lib/toolkit/index.js'
import { accessFor, isPublished, levelFor, type Access } from './published.js'
import type { Reader } from './reader.js'
import { TABLES, columnOfField, isTableName, type TableName } from './tables.js'

export type ReaderFor = (context: RequestContext) => Promise<Reader>

/** The relation that each reference is read through. */
const RELATIONS: Record<string, string> = {
  properties_id: 'property',
  projects_id: 'project',
  related_id: 'related',
  parent_id: 'parent',
  links_id: 'target',
  to_id: 'target',
}

/** Shows what a request's level allows. A guest also gets no private type, field or label. */
export function published(readerFor: ReaderFor): Behavior {
  const lookUp = (access: Access) => async (context: RequestContext) =>
    levelFor((await readerFor(context)).minPublished, access)
  const levels = { listed: lookUp('listed'), opened: lookUp('opened'), nested: lookUp('nested') }
  async function privateNames(context: RequestContext): Promise<string> {
    const reader = await readerFor(context)
    return reader.isGuest ? (await reader.types).privateNames : ''
  }

  return ({ table: { name } }) => {
    if (!isTableName(name) || !TABLES[name].type)
      throw new Error(`"${name}" is not one of Epigraf's published tables`)
    return {
      rowCondition(row) {
        const access = accessFor(row.field)
        return isPublished(
          name,
          row.column,
          { level: row.value(levels[access], 'published'), privateNames: row.value(privateNames) },
          access,
        )
      },

      async beforeFind({ columns, context }) {
        const reader = await readerFor(context)
        const types = reader.isGuest ? await reader.types : undefined
        const secret = columns.find((column) => types?.isPrivateInAny(name, column))
        if (secret) throw forbidden(`You may not filter or order ${name} by ${secret}`)
      },

      async afterFind({ rows, context }) {
        // The host's own repositories get whole records.
        const reader = (context.request ?? context.graphql) && (await readerFor(context))
        if (reader?.isRestricted)
          await Promise.all(rows.map((record) => withhold(reader, name, record)))
      },
    }
  }
}

/** A field is left out and not set to null, so that saving the record again would not erase it. */
export async function withhold(reader: Reader, table: TableName, record: Row): Promise<void> {
  const row = byColumn(record)
  const shown = await reader.withoutHiddenLabels(
    table,
    (await reader.withoutPrivateFields(table, [{ ...row }]))[0]!,
  )
  for (const field of Object.keys(record)) {
    const column = columnOfField(field)
    if (column in shown)
      record[field] &&= shown[column] === row[column] ? record[field] : shown[column]
    else if (column in row) delete record[field]
  }
  for (const [column, relation] of Object.entries(RELATIONS)) {
    if ((await reader.types).isPrivate(table, row[TABLES[table].typeColumn], column))
      withholdRelation(record, relation)
  }
}

export function byColumn(record: Readonly<Row>): Row {
  return Object.fromEntries(fieldsOf(record).map(([field, value]) => [columnOfField(field), value]))
}
