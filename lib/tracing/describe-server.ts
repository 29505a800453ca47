import { unescape } from 'node:querystring'
import type { TracedSystem } from './traced-system.js'

/** The attributes that say where a URL leads. */
export function describeServer(
  url: string,
  { defaultPort }: TracedSystem,
): Record<string, string | number> {
  if (!URL.canParse(url)) return {}
  const { hostname, port, pathname, searchParams, search, hash } = new URL(url)
  // An unencoded "/", "?" or "#" in a password makes its start look like the host.
  if (`${pathname}${search}${hash}`.includes('@')) return {}
  const address =
    searchParams.get('socketPath') ??
    searchParams.get('host') ??
    unescape(hostname).replace(/^\[|\]$/g, '')
  return {
    ...(pathname.length > 1 && { 'db.namespace': unescape(pathname.slice(1)) }),
    ...(address && {
      'server.address': address,
      'server.port': Number(searchParams.get('port') ?? port) || defaultPort,
    }),
  }
}
