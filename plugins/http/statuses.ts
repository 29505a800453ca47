import { codeOf } from '../../lib/api/errors.js'
import type { StatusOf } from '../mercurius/error-formatter.js'
import { REQUEST_ERROR_CODE } from '../mercurius/request-error.js'
import { chooseMediaType } from './media-type.js'

/** As the GraphQL over HTTP specification has it: 400 under its own media type, and 200 under `application/json`. */
export const requestErrorStatus: StatusOf = (error, reply, status) => {
  // Fastify forgets the media type when an error is thrown, so it is chosen again.
  const isStrict = chooseMediaType(reply.request, reply)
  if (status === 405) reply.header('allow', 'POST')
  const isWellFormed = !error?.originalError || codeOf(error.originalError) === REQUEST_ERROR_CODE
  if (!isWellFormed) return status === 200 && isStrict ? 500 : status
  return isStrict ? 400 : 200
}
