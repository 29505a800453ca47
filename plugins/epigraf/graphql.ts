import DataLoader from 'dataloader'
import { escapeUTF8 } from 'entities'
import type { FastifyInstance } from 'fastify'
import type { RequestContext, Row, Transformer } from '../../lib/toolkit/index.js'
import { render, toXml } from './model/markup.js'
import type { Reader } from './model/reader.js'
import { TABLES, TABLE_NAMES, type TableName } from './model/tables.js'

type ReaderFor = (context: RequestContext) => Promise<Reader>

/** The fields that no mapping can express: IRIs and annotated text. */
export function extendGraphql(
  app: FastifyInstance,
  readerFor: ReaderFor,
  pathOf: (table: TableName, row: Row) => string,
): void {
  const loaders = new WeakMap<RequestContext, Map<TableName, DataLoader<unknown, Row | null>>>()

  /** The record for a row that the reader has found visible. */
  function recordOf(
    context: RequestContext,
    table: TableName,
    row: Row,
  ): Promise<Row | null> | null {
    const { type } = TABLES[table]
    if (!type) return null
    const known = loaders.get(context) ?? loaders.set(context, new Map()).get(context)!
    const load = async (ids: readonly unknown[]): Promise<(Row | null)[]> => {
      const records = await context
        .repository(type)
        .without('published')
        .find({ where: { id: ids } })
      const byId = new Map(records.map((record) => [record.id, { ...record, __typename: type }]))
      return ids.map((id) => byId.get(id) ?? null)
    }
    return (known.get(table) ?? known.set(table, new DataLoader(load)).get(table)!).load(row.id)
  }

  for (const table of TABLE_NAMES) {
    const { type } = TABLES[table]
    if (type)
      app.graphql.defineResolvers({
        [type]: { iri: (record: Row) => pathOf(table, byColumn(record)) },
      })
  }

  app.typograph.resolvers.register('iri', async ({ path }: { path: string }, context) => {
    const found = await (await readerFor(context)).byPath(path)
    return found && recordOf(context, found.table, found.row)
  })

  const transformer =
    (format: 'html' | 'txt' | 'xml'): Transformer =>
    async (value: unknown, context, { row, type, field }) => {
      const table = TABLE_NAMES.find((name) => TABLES[name].type === type)
      if (typeof value !== 'string') return value
      try {
        if (!table) throw new Error(`${type} is not a type of Epigraf`)
        const column = context.repository(type).columnOf(field)
        const { markup, annotations, types } = await (
          await readerFor(context)
        ).markupOf(table, { ...byColumn(row), [column]: value }, column)
        return format === 'xml'
          ? toXml(markup, annotations)
          : render(markup, format, types, annotations)
      } catch (error) {
        // Thrown on, it would serve the stored text unescaped.
        context.log.error({ err: error }, `Rendering ${type}.${field} failed`)
        return format === 'txt' ? value : escapeUTF8(value)
      }
    }
  app.typograph.transformers.register('epigrafHtml', transformer('html'))
  app.typograph.transformers.register('epigrafText', transformer('txt'))
  app.typograph.transformers.register('epigrafXml', transformer('xml'))
}

function byColumn(record: Readonly<Row>): Row {
  return { ...record, norm_iri: record.normIri, from_tagname: record.fromTagname }
}
