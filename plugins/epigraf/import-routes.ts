import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { isUninvited, type Row } from '../../lib/toolkit/index.js'
import type { Epigraf } from './epigraf.js'
import { httpError } from './lists/parameters.js'
import { isTableName, textOf } from './model/tables.js'

type Request = FastifyRequest<{ Params: { table?: string }; Querystring: Row }>

export function importRoutes(app: FastifyInstance, epigraf: Epigraf): void {
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body))
  const importOptions = {
    bodyLimit: epigraf.maxImportBytes,
    // Before the body is read.
    async onRequest(request: Request, reply: FastifyReply) {
      if (isUninvited(request, reply))
        throw httpError(
          403,
          'A page of another site may import only after a CORS preflight. Send the file as text/csv or application/xml',
        )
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
