import type { FastifyRequest } from 'fastify'

export interface Site {
  /** Missing where the configuration is not a TYPO3 site's. Such a site has every page. */
  readonly rootPageId: number | undefined
  /** Of its own base, where TYPO3 serves files. Missing for a bare path. */
  readonly origin: string | undefined
  readonly languages: readonly Language[]
  readonly pageTypes: readonly PageTypes[]
}

export interface Language {
  readonly id: number
  /** Missing if it depends on a variable that is not set. */
  readonly base: Base | undefined
  /** Where TYPO3 would take a request for it, as far as that is known. */
  readonly route: Pick<Base, 'hostname' | 'path'>
  readonly isEnabled: boolean
  readonly fallbackType: 'strict' | 'fallback' | 'free'
  readonly fallbacks: readonly number[]
  /** In lower case, such as `de-ch`, and then `de`. */
  readonly locales: readonly string[]
  readonly codes: readonly string[]
}

export interface Base {
  /** Such as `https://example.org`. Missing for a bare path. */
  readonly origin: string | undefined
  readonly hostname: string | undefined
  /** Without a final slash. */
  readonly path: string
}

/** A route enhancer of the type PageType. */
export interface PageTypes {
  readonly defaultSuffix: string
  readonly index: string
  readonly suffixes: ReadonlyMap<string, string>
  readonly pages: readonly number[] | undefined
}

/** The language whose base the endpoint lies under, as TYPO3 would route the request. */
export function languageOfRequest({ languages }: Site, request: FastifyRequest): number {
  const { hostname, originalUrl: url = '' } = request
  const isOwnHost = languages.some(({ route }) => route.hostname === hostname)
  const host = isOwnHost ? hostname : languages[0]!.route.hostname
  const [match] = languages
    .filter(({ route }) => route.hostname === host && url.startsWith(`${route.path}/`))
    .sort((a, b) => b.route.path.length - a.route.path.length)
  return match?.id ?? 0
}
