import { readFileSync } from 'node:fs'
import accepts from '@fastify/accepts'
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Row } from '../../lib/toolkit/index.js'
import type { Epigraf } from './epigraf.js'
import { Entities } from './export/entity.js'
import { type Output, renderList, renderOne } from './export/formats.js'
import { MEDIA_TYPES, type Format } from './export/media-types.js'
import { importRoutes } from './import-routes.js'
import { ImportError } from './import/source.js'
import { cellsOf } from './lists/columns.js'
import { type ListedTable, readList } from './lists/list.js'
import { httpError, ListParameters } from './lists/parameters.js'
import { templateFile } from './model/files.js'
import type { Reader } from './model/reader.js'
import { textOf } from './model/tables.js'
import { articleListView } from './pages/article-list.js'
import { articleView } from './pages/article.js'
import {
  defaultLayout,
  toPage,
  PAGE_POLICY,
  propertyMenu,
  pageOf,
  type PageContext,
  type View,
  type Link,
} from './pages/layout.js'
import { propertyTreeView, propertyView } from './pages/property.js'
import { typeStyles } from './pages/type-styles.js'

type Request = FastifyRequest<{ Params: Record<string, string | undefined>; Querystring: Row }>

/** HTML comes last, so that only a client who prefers it gets it. */
const TYPES = { ...MEDIA_TYPES, html: 'text/html' }
const EXTENSIONS = Object.keys(TYPES) as (keyof typeof TYPES)[]
/** With their charset, or a client that asks for `text/csv; charset=utf-8` would match none. */
const OFFERS = Object.values(TYPES).map((type) => `${type}; charset=utf-8`)
const EXTENSION = new RegExp(`\\.(${EXTENSIONS.join('|')})$`)

class Redirect {
  readonly url: string

  constructor(url: string) {
    this.url = url
  }
}

/** How a route answers a browser, and how it gives data. */
interface Answers {
  page(context: PageContext, request: Request): Promise<View | Redirect> | Redirect
  data(output: Output, request: Request): Promise<string | Redirect>
}

export async function routes(
  app: FastifyInstance,
  { epigraf }: { epigraf: Epigraf },
): Promise<void> {
  if (!app.hasRequestDecorator('accepts')) await app.register(accepts)
  const base = app.prefix.replace(/\/$/, '')

  app.setErrorHandler((error: FastifyError, request, reply) => {
    if (error instanceof ImportError)
      return reply
        .code(422)
        .send({ message: error.message, problems: error.problems.slice(0, 1000) })
    const status = error.statusCode && error.statusCode < 500 ? error.statusCode : 500
    // A driver's message can hold SQL, and its error the values of a statement.
    if (status === 500)
      request.log.error({ err: new Error(error.message) }, 'An Epigraf request failed')
    const message =
      status === 500
        ? 'The request failed'
        : error.code === 'FST_ERR_CTP_BODY_TOO_LARGE'
          ? epigraf.tooLarge
          : error.message
    if (request.method === 'POST' || formatOf(request) !== 'html')
      return reply.code(status).send({ message })
    return sendPage(
      request,
      reply.code(status),
      {
        template: 'error',
        title: status === 404 ? 'Not found' : 'This page cannot be shown',
        message,
      },
      [],
    )
  })

  function rootOf(request: Request): string {
    const origin = `${request.protocol}://${request.host}`
    if (!epigraf.baseUrl && !URL.canParse(origin))
      throw httpError(400, 'The Host header is not valid')
    return epigraf.baseUrl ?? `${new URL(origin).origin}${base}/`
  }

  async function sendPage(
    request: FastifyRequest,
    reply: FastifyReply,
    view: View,
    menu: readonly Link[],
  ): Promise<FastifyReply> {
    const html = await (epigraf.layout ?? defaultLayout)(toPage(view, base, menu), request)
    // A host that has a policy of its own keeps it.
    return send(
      reply,
      TYPES.html,
      textOf(reply.getHeader('content-security-policy')) || PAGE_POLICY,
      html,
    )
  }

  function route(url: string, answers: Answers): void {
    app.get(url, async (request: Request, reply) => {
      if (!EXTENSION.test(pathOf(request)))
        reply.header('vary', [reply.getHeader('vary'), 'Accept'].filter(Boolean).join(', '))
      const format = formatOf(request)
      if (!format) throw httpError(406, `Ask for one of ${Object.values(TYPES).join(', ')}`)
      if (!(await epigraf.mayExport(request)))
        throw httpError(403, 'You may not read whole records')
      const [reader, iriBase] = [
        await epigraf.readerFor(request, { isForPage: format === 'html' }),
        `${rootOf(request)}iri/`,
      ]
      if (format !== 'html') {
        const body = await answers.data(
          { format, entities: new Entities(reader), iriBase },
          request,
        )
        // A browser must not run what a stored tag such as <script> would be in XML.
        return body instanceof Redirect
          ? reply.redirect(body.url, 303)
          : send(reply, TYPES[format], "sandbox; default-src 'none'", body)
      }
      const context = {
        reader,
        base,
        iriBase,
        parameters: new ListParameters(request.query),
        path: pathOf(request).replace(EXTENSION, ''),
      }
      const view = await answers.page(context, request)
      return view instanceof Redirect
        ? reply.redirect(view.url, 303)
        : sendPage(request, reply, view, await propertyMenu(reader, base))
    })
  }

  const list =
    (table: ListedTable): Answers['data'] =>
    async (output, request) => {
      const { reader } = output.entities
      const parameters = new ListParameters(request.query)
      const { rows, count, columns } = await readList(
        reader,
        table,
        parameters,
        table === 'properties' ? parameter(request, 'type') : undefined,
      )
      function urlOf(number?: number): string {
        const url = new URL(rootOf(request) + request.url.slice(base.length + 1))
        url.pathname = url.pathname.replace(EXTENSION, '')
        if (number) url.searchParams.set('page', String(number))
        else url.searchParams.delete('page')
        return url.href
      }
      const paging = { count, page: parameters.page, perPage: parameters.perPage, urlOf }
      return renderList(
        table,
        rows,
        paging,
        output,
        columns && (await cellsOf(reader, table, rows, columns)),
      )
    }

  app.get('/', (_request, reply) => reply.redirect(`${base}/articles`, 303))
  for (const extension of ['', ...EXTENSIONS.map((name) => `.${name}`)]) {
    route(`/articles${extension}`, { page: articleListView, data: list('articles') })
    route(`/projects${extension}`, {
      page: () => new Redirect(`${base}/articles`),
      data: list('projects'),
    })
  }
  route('/properties/index/:type', {
    page: (context, request) => propertyTreeView(context, parameter(request, 'type')),
    data: list('properties'),
  })

  const views = {
    articles: articleView,
    properties: propertyView,
    projects: (_: PageContext, row: Row) => new Redirect(pageOf(base, 'projects', row)!),
  }
  for (const table of ['articles', 'properties', 'projects'] as const) {
    const open = async (reader: Reader, request: Request): Promise<Row> =>
      found((await reader.select(table, { id: parameter(request, 'id') }, 'opened'))[0])
    route(`/${table}/view/:id`, {
      page: async (context, request) => views[table](context, await open(context.reader, request)),
      data: async (output, request) =>
        renderOne(table, await open(output.entities.reader, request), output),
    })
  }

  route('/iri/*', {
    async page({ reader }, request) {
      const { table, row } = found(await reader.byPath(parameter(request, '*')))
      return new Redirect(found(pageOf(base, table, row), 'This record has no view'))
    },
    async data({ format, entities }, request) {
      const { table, row } = found(await entities.reader.byPath(parameter(request, '*')))
      // A part of an article is shown within it.
      const [viewed, id] =
        'root_tab' in row
          ? [row.root_tab, row.root_id]
          : 'articles_id' in row
            ? ['articles', row.articles_id]
            : [table, row.id]
      if (!Object.hasOwn(views, textOf(viewed))) throw httpError(404, 'This record has no view')
      return new Redirect(`${base}/${textOf(viewed)}/view/${textOf(id)}.${format}`)
    },
  })

  const styles = readFileSync(templateFile('edition.css'), 'utf8')
  app.get('/assets/edition.css', (_request, reply) =>
    send(
      reply.header('cache-control', 'public, max-age=3600'),
      'text/css',
      "default-src 'none'",
      styles,
    ),
  )
  app.get('/assets/types.css', async (request, reply) => {
    const reader = await epigraf.readerFor(request, { isForPage: true })
    return send(
      reply,
      'text/css',
      "default-src 'none'",
      typeStyles(await reader.types, reader.isGuest),
    )
  })

  importRoutes(app, epigraf)
}

function pathOf(request: FastifyRequest): string {
  return request.url.split('?')[0]!
}

function formatOf(request: FastifyRequest): keyof typeof TYPES | undefined {
  const accepted = request.type(OFFERS)
  return (
    (EXTENSION.exec(pathOf(request))?.[1] as Format | undefined) ??
    EXTENSIONS.find((_name, index) => OFFERS[index] === accepted)
  )
}

function parameter(request: Request, name: string): string {
  return (request.params[name] ?? '').replace(EXTENSION, '')
}

function found<T>(value: T | undefined, message = 'There is no such record'): T {
  if (value === undefined) throw httpError(404, message)
  return value
}

function send(reply: FastifyReply, type: string, policy: string, body: string): FastifyReply {
  return reply
    .type(`${type}; charset=utf-8`)
    .headers({ 'content-security-policy': policy, 'x-content-type-options': 'nosniff' })
    .send(body)
}
