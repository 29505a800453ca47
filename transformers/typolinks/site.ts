export interface Site {
  /** Missing where the configuration is not a TYPO3 site's. Such a site has every page. */
  readonly rootPageId: number | undefined
  readonly languages: readonly Language[]
  readonly pageTypes: readonly PageTypes[]
}

export interface Language {
  readonly id: number
  /** Missing if it depends on a variable that is not set. */
  readonly base: Base | undefined
  /** The languages whose slug serves for an untranslated page. Missing if none may. */
  readonly fallbacks: readonly number[] | undefined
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
