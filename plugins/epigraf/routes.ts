import accepts from '@fastify/accepts'
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { sql } from 'kysely'
import type { Row } from '../../lib/toolkit/index.js'
import type { Epigraf } from './epigraf.js'
import { Entities } from './export/entity.js'
import { renderList, renderOne, type Output } from './export/formats.js'
import { FORMATS, MEDIA_TYPES, type Format } from './export/media-types.js'
import { ImportError } from './import/source.js'
import { isTableName, textOf, type TableName } from './model/tables.js'

type Request = FastifyRequest<{
  Params: Record<string, string | undefined>
  Querystring: Record<string, unknown>
}>

const [DEFAULT_LIMIT, MAX_LIMIT] = [100, 500]

const EXTENSION = new RegExp(`\\.(${FORMATS.join('|')})$`)

function httpError(statusCode: number, message: string): Error {
  return Object.assign(new Error(message), { statusCode })
}

export async function routes(
  app: FastifyInstance,
  { epigraf }: { epigraf: Epigraf },
): Promise<void> {
  if (!app.hasRequestDecorator('accepts')) await app.register(accepts)
  app.setErrorHandler((error: FastifyError, request, reply) => {
    if (error instanceof ImportError)
      return reply
        .code(422)
        .send({ message: error.message, problems: error.problems.slice(0, 1000) })
    const message = error.code === 'FST_ERR_CTP_BODY_TOO_LARGE' ? epigraf.tooLarge : error.message

    if (error.statusCode && error.statusCode < 500)
      return reply.code(error.statusCode).send({ message })
    // A driver's message can hold SQL, and its error the values of a statement.
    request.log.error({ err: new Error(error.message) }, 'An Epigraf request failed')
    return reply.code(500).send({ message: 'The request failed' })
  })

  const rootOf = (request: Request): string => {
    const origin = `${request.protocol}://${request.host}`
    if (!epigraf.baseUrl && !URL.canParse(origin))
      throw httpError(400, 'The Host header is not valid')
    return epigraf.baseUrl ?? `${new URL(origin).origin}${app.prefix}/`
  }

  async function outputFor(request: Request, reply: FastifyReply): Promise<Output> {
    const extension = EXTENSION.exec(request.url.split('?')[0]!)?.[1] as Format | undefined
    const accepted = request.type(Object.values(MEDIA_TYPES))
    const format = extension ?? FORMATS.find((name) => MEDIA_TYPES[name] === accepted)
    if (!format) throw httpError(406, `Ask for one of ${Object.values(MEDIA_TYPES).join(', ')}`)
    if (!(await epigraf.mayExport(request))) throw httpError(403, 'You may not read whole records')
    if (!extension)
      reply.header('vary', [reply.getHeader('vary'), 'Accept'].filter(Boolean).join(', '))
    return {
      format,
      entities: new Entities(await epigraf.readerFor(request)),
      iriBase: `${rootOf(request)}iri/`,
    }
  }

  // A browser must not run what a stored tag such as <script> would be in XML.
  const send = (reply: FastifyReply, { format }: Output, body: string): FastifyReply =>
    reply
      .type(`${MEDIA_TYPES[format]}; charset=utf-8`)
      .headers({
        'content-security-policy': "sandbox; default-src 'none'",
        'x-content-type-options': 'nosniff',
      })
      .send(body)
  const parameter = (request: Request, name: string): string =>
    (request.params[name] ?? '').replace(EXTENSION, '')

  const list =
    (table: TableName, order: string, filterOf: (request: Request) => Row) =>
    async (request: Request, reply: FastifyReply) => {
      const output = await outputFor(request, reply)
      const { reader } = output.entities
      const [page, perPage] = [
        positive(request, 'page', 1),
        Math.min(positive(request, 'limit', DEFAULT_LIMIT), MAX_LIMIT),
      ]
      const orderBy = sql.raw(order)
      const ids = (
        await reader.select(table, filterOf(request), 'listed', { columns: ['id'], orderBy })
      ).map(({ id }) => id)
      const rows = await reader.select(
        table,
        { id: ids.slice((page - 1) * perPage, page * perPage) },
        'listed',
        { orderBy },
      )

      const urlOf = (number?: number): string => {
        const url = new URL(rootOf(request) + request.url.slice(app.prefix.length + 1))
        url.pathname = url.pathname.replace(EXTENSION, '')
        if (number) url.searchParams.set('page', String(number))
        else url.searchParams.delete('page')
        return url.href
      }
      return send(
        reply,
        output,
        await renderList(table, rows, { count: ids.length, page, perPage, urlOf }, output),
      )
    }

  for (const extension of ['', ...FORMATS.map((format) => `.${format}`)]) {
    app.get(
      `/articles${extension}`,
      list('articles', 't.signature, t.id', ({ query }) =>
        filters({ articletype: query.articletypes, projects_id: query.projects }),
      ),
    )
    app.get(
      `/projects${extension}`,
      list('projects', 't.sortno, t.id', () => ({})),
    )
  }
  app.get(
    '/properties/index/:type',
    list('properties', 't.lft, t.id', (request) => ({ propertytype: parameter(request, 'type') })),
  )

  for (const table of ['articles', 'properties', 'projects'] as const) {
    app.get(`/${table}/view/:id`, async (request: Request, reply) => {
      const output = await outputFor(request, reply)
      const [row] = await output.entities.reader.select(
        table,
        { id: parameter(request, 'id') },
        'opened',
      )
      if (!row) throw httpError(404, 'There is no such record')
      return send(reply, output, await renderOne(table, row, output))
    })
  }

  app.get('/iri/*', async (request: Request, reply) => {
    const { format, entities } = await outputFor(request, reply)
    const found = await entities.reader.byPath(parameter(request, '*'))
    if (!found) throw httpError(404, 'There is no such record')
    const { table, row } = found
    // A part of an article is shown within it.
    const [viewed, id] =
      'root_tab' in row
        ? [row.root_tab, row.root_id]
        : 'articles_id' in row
          ? ['articles', row.articles_id]
          : [table, row.id]
    if (!['articles', 'properties', 'projects'].includes(textOf(viewed)))
      throw httpError(404, 'This record has no view')
    return reply.redirect(`${app.prefix}/${textOf(viewed)}/view/${textOf(id)}.${format}`, 303)
  })

  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body))
  const importOptions = {
    bodyLimit: epigraf.maxImportBytes,
    // Before the body is read.
    async onRequest(request: Request) {
      const isAllowed = await app.typograph.authorize({
        request,
        type: 'Article',
        action: 'import',
        input: { ...request.query },
      })
      if (!isAllowed) throw httpError(403, 'You may not import')
    },
  }
  for (const url of ['/import', '/:table/import']) {
    app.post(url, importOptions, async (request: Request) => {
      const { table } = request.params
      if (table !== undefined && !isTableName(table)) throw httpError(404, 'There is no such table')
      if (
        !Buffer.isBuffer(request.body) ||
        request.headers['content-type']?.startsWith('multipart/')
      ) {
        throw httpError(415, 'Send the CSV or XML file itself as the body')
      }
      return epigraf.import(request.body, {
        table,
        preview: !['0', 'false'].includes(textOf(request.query.preview ?? '0')),
      })
    })
  }
}

function positive({ query }: Request, name: string, fallback: number): number {
  if (query[name] === undefined) return fallback
  if (/^[1-9]\d{0,8}$/.test(textOf(query[name]))) return Number(query[name])
  throw httpError(400, `The parameter "${name}" must be a whole number from 1`)
}

function filters(lists: Row): Row {
  return Object.fromEntries(
    Object.entries(lists)
      .filter(([, list]) => list)
      .map(([column, list]) => [column, [list].flat().flatMap((text) => textOf(text).split(','))]),
  )
}
