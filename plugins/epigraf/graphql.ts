import DataLoader from 'dataloader'
import { escapeUTF8 } from 'entities'
import type { FastifyInstance } from 'fastify'
import { isObjectType, type GraphQLResolveInfo } from 'graphql'
import {
  remember,
  type Row,
  type RequestContext,
  type Transformer,
} from '../../lib/toolkit/index.js'
import { isKnownColumn } from './migration.js'
import { annotatedText } from './model/annotations.js'
import { toXml } from './model/markup.js'
import { type ReaderFor, withhold, byColumn } from './model/published-behavior.js'
import { render } from './model/render.js'
import { TABLES, columnOfField, TABLE_NAMES, type TableName } from './model/tables.js'
import { articlesUsing } from './model/usage.js'

type Form = 'html' | 'txt' | 'xml'
type FieldResolver<Args> = (record: Row, args: Args, context: RequestContext) => unknown

const FORMS: Record<string, Form> = { HTML: 'html', TEXT: 'txt', XML: 'xml' }

/** The fields that no mapping can express: IRIs, a property's articles and annotated text. */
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
    const load = async (ids: readonly unknown[]): Promise<(Row | null)[]> => {
      const [reader, records] = await Promise.all([
        readerFor(context),
        context
          .repository(type)
          .without('published')
          .find({ where: { id: ids } }),
      ])
      if (reader.isRestricted)
        await Promise.all(records.map((record) => withhold(reader, table, record)))
      const byId = new Map(
        records.map((record) => [record.id, Object.assign(record, { __typename: type })]),
      )
      return ids.map((id) => byId.get(id) ?? null)
    }
    const known = remember(
      loaders,
      context,
      () => new Map<TableName, DataLoader<unknown, Row | null>>(),
    )
    return remember(known, table, () => new DataLoader(load)).load(row.id)
  }

  async function inForm(
    form: Form,
    table: TableName,
    row: Row,
    column: string,
    context: RequestContext,
  ): Promise<string> {
    const text = await annotatedText(await readerFor(context), table, row, column)
    return form === 'xml' ? toXml(text.markup, text.annotations) : render(text, form)
  }

  const withContext =
    <Args>(resolve: FieldResolver<Args>) =>
    (record: Row, args: Args, graphql: unknown, info: GraphQLResolveInfo) =>
      resolve(record, args, app.typograph.contextOf(graphql, info))

  const articles: FieldResolver<unknown> = async ({ id }, _args, context) => {
    const rows = await articlesUsing(await readerFor(context), id)
    return (await Promise.all(rows.map(async (row) => recordOf(context, 'articles', row)))).filter(
      Boolean,
    )
  }

  const rendered =
    (table: TableName): FieldResolver<{ field: string; as: string }> =>
    async (record, { field, as }, context) => {
      const [row, column] = [byColumn(record), columnOfField(field)]
      const { store } = context.repository(TABLES[table].type!)
      const isReadable = store.table.columns.has(column) && (await store.mayRead(column))
      return isReadable && typeof row[column] === 'string'
        ? inForm(FORMS[as]!, table, row, column, context)
        : null
    }

  for (const table of TABLE_NAMES) {
    const type = app.graphql.schema.getType(TABLES[table].type ?? '')
    if (!isObjectType(type)) continue
    const { columns } = app.typograph.tables.find(table)!
    // An older database lacks some of the columns.
    const lacking = Object.keys(type.getFields()).filter(
      (name) => isKnownColumn(table, columnOfField(name)) && !columns.has(columnOfField(name)),
    )
    const resolvers = {
      ...Object.fromEntries(lacking.map((name) => [name, () => null])),
      iri: (record: Row) => pathOf(table, byColumn(record)),
      rendered: withContext(rendered(table)),
      ...(table === 'properties' && { articles: withContext(articles) }),
    }
    app.graphql.defineResolvers({
      [type.name]: Object.fromEntries(
        Object.entries(resolvers).filter(([name]) => name in type.getFields()),
      ),
    })
  }
  app.typograph.resolvers.register('iri', async ({ path }: { path: string }, context) => {
    const found = await (await readerFor(context)).byPath(path)
    return found && recordOf(context, found.table, found.row)
  })

  const transformer =
    (form: Form): Transformer =>
    async (value: unknown, context, { row, type, field }) => {
      const table = TABLE_NAMES.find((name) => TABLES[name].type === type)
      if (typeof value !== 'string') return value
      try {
        if (!table) throw new Error(`${type} is not a type of Epigraf`)
        const column = context.repository(type).columnOf(field)
        return await inForm(form, table, { ...byColumn(row), [column]: value }, column, context)
      } catch (error) {
        // Thrown on, it would serve the stored text unescaped.
        context.log.error({ err: error }, `Rendering ${type}.${field} failed`)
        return form === 'txt' ? value : escapeUTF8(value)
      }
    }
  app.typograph.transformers.register('epigrafHtml', transformer('html'))
  app.typograph.transformers.register('epigrafText', transformer('txt'))
  app.typograph.transformers.register('epigrafXml', transformer('xml'))
}
