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

/** For each reference column, the relation that must be withheld when the column is private. */
const RELATIONS: Record<string, string> = {
  properties_id: 'property',
  projects_id: 'project',
  related_id: 'related',
  parent_id: 'parent',
  links_id: 'target',
  to_id: 'target',
}

/** Hides rows below the request's publication level, and from guests private types, fields and labels. */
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
        const level = row.value(levels[access], 'published')
        const limits = { level, privateNames: row.value(privateNames) }
        return isPublished(name, row.column, limits, access)
      },

      async beforeFind({ columns, context }) {
        const reader = await readerFor(context)
        const types = reader.isGuest ? await reader.types : undefined
        const secret = columns.find((column) => types?.isPrivateInAny(name, column))
        if (secret) throw forbidden(`You may not filter or order ${name} by ${secret}`)
      },

      async afterFind({ rows, context }) {
        // A repository that the host uses outside a request gets whole records.
        const reader = (context.request ?? context.graphql) && (await readerFor(context))
        if (reader?.isRestricted)
          await Promise.all(rows.map((record) => withhold(reader, name, record)))
      },
    }
  }
}

/** Strips what the reader may not see. Fields are deleted, since saving a null back would erase them. */
export async function withhold(reader: Reader, table: TableName, record: Row): Promise<void> {
  const row = byColumn(record)
  const publicPart = { ...row }
  await reader.withoutPrivateFields(table, [publicPart])
  const shown = await reader.withoutHiddenLabels(table, publicPart)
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
