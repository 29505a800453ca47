// A browser sends the user's cookies with a request, whichever page has asked for it. For most requests to another
// origin it first asks the server for permission, in a CORS preflight. This file recognizes those for which it does not.

import type { FastifyReply, FastifyRequest } from 'fastify'

type Headers = FastifyRequest['headers']

/** A body of one of these types, or of none, needs no preflight: those of forms, of link pings and of CSP reports. */
const SIMPLE_TYPE =
  /^\s*(text\/(plain|ping)|multipart\/form-data|application\/(x-www-form-urlencoded|csp-report)|;|$)/i

/** What browsers and the usual proxies send without a script's asking. */
const AUTOMATIC_HEADER =
  /^((accept|content|sec|upgrade|x-forwarded)(-.+)?|cache-control|connection|cookie|dnt|forwarded|host|origin|pragma|priority|referer|te|transfer-encoding|user-agent|via|x-real-ip)$/

/**
 * Whether a page of another site has sent this request without a preflight, so that it must not write. Ask after the
 * app's CORS hook has run, since the headers that it has put on the reply say which origins the app trusts.
 */
export function isUninvited(request: FastifyRequest, reply: FastifyReply): boolean {
  const { method, headers } = request
  // A WebSocket never has a preflight, so it is held to the answer that one would have got.
  if (method === 'GET' || method === 'HEAD')
    return isFromOtherSite(headers) && !isAllowedByCors(headers, reply)
  const isSimple = method === 'POST' && SIMPLE_TYPE.test(headers['content-type'] ?? '')
  return isSimple && isFromOtherSite(headers) && !hasPreflightedHeader(headers, reply)
}

function isFromOtherSite(headers: Headers): boolean {
  // The browser's own verdict holds whatever a proxy does to `Host`. `none` means that no page has asked.
  const site = headers['sec-fetch-site']
  if (site !== undefined) return !['same-origin', 'same-site', 'none'].includes(site)
  // Browsers leave that header out over plain HTTP, and some do for WebSockets. Other clients send neither header.
  if (headers.origin === undefined) return false
  // A sandboxed frame or a local file has the origin "null", which has no host name.
  const sender = hostnameOf(headers.origin)
  // Only the same name counts: names alone do not show whether `a.co.uk` and `b.co.uk` have one owner.
  return !sender || !ownHosts(headers).some((host) => hostnameOf(`http://${host}`) === sender)
}

function hostnameOf(url: string): string | undefined {
  return URL.canParse(url) ? new URL(url).hostname : undefined
}

/** The names that the client may have called us by. A page cannot forge a proxy's headers without a preflight. */
function ownHosts(headers: Headers): string[] {
  const first = (name: string): string | undefined =>
    headers[name]?.toString().split(',')[0]?.trim()
  const forwarded = /(?:^|;)\s*host="?([^";]+)/i.exec(first('forwarded') ?? '')?.[1]
  return [first('host'), first(':authority'), first('x-forwarded-host'), forwarded].filter(
    (host) => host !== undefined,
  )
}

/** A header that a script has set makes the browser ask first, whatever the body's type. */
function hasPreflightedHeader(headers: Headers, reply: FastifyReply): boolean {
  // Beside a cookie, a token proves nothing: a login proxy may have made the one from the other.
  if (/^bearer /i.test(headers.authorization ?? '') && !headers.cookie) return true
  const names = Object.keys(headers)
  // The convention of Apollo and Mercurius for file uploads.
  if (names.some((name) => name.endsWith('-require-preflight'))) return true
  // Any other header may be a proxy's, so it counts only if a preflight would have passed.
  return (
    isAllowedByCors(headers, reply) &&
    names.some((name) => !AUTOMATIC_HEADER.test(name) && !name.startsWith(':'))
  )
}

function isAllowedByCors({ origin, cookie, authorization }: Headers, reply: FastifyReply): boolean {
  const allowed = reply.getHeader('access-control-allow-origin')
  const isNamed = origin !== undefined && allowed === origin
  const hasCredentials = Boolean(cookie) || /^(basic|digest|negotiate) /i.test(authorization ?? '')
  if (!hasCredentials) return isNamed || allowed === '*'
  return isNamed && String(reply.getHeader('access-control-allow-credentials')) === 'true'
}
