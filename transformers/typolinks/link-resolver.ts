import { remember, type TableFinder, type Transformer } from '../../lib/toolkit/index.js'
import { FileLinks } from './file-links.js'
import { LinkTables } from './link-tables.js'
import { PageLinks } from './page-links.js'
import { recordUrl, type RecordTemplates } from './record-links.js'
import type { Site } from './site.js'
import {
  UnresolvedLink,
  assertHarmless,
  encodeSegment,
  externalUrl,
  mailtoUrl,
  withFragment,
  withQuery,
} from './urls.js'

export type LinkContext = Parameters<Transformer>[1]

export interface LinkSettings {
  readonly tables: TableFinder
  readonly sites: readonly [Site, ...Site[]]
  readonly records: RecordTemplates
  readonly absoluteFiles: boolean
  /** TYPO3's `hidePagesIfNotTranslatedByDefault`. */
  readonly hidesUntranslated: boolean
}

/** A page that is a link may lead to another such page. */
const MAX_REDIRECTIONS = 10

/** What a link hands on to the link that it leads to. */
interface Carried {
  readonly parameters: readonly [string, string][]
  readonly redirections: number
}

/** Resolves the links of one operation in one language, each once. */
export class LinkResolver {
  readonly files: FileLinks
  readonly tables: LinkTables
  readonly #context: LinkContext
  readonly #records: RecordTemplates
  readonly #pages: PageLinks
  readonly #urls = new Map<string, Promise<string | undefined>>()

  constructor(settings: LinkSettings, context: LinkContext) {
    const { tables, sites, records, absoluteFiles, hidesUntranslated } = settings
    this.#context = context
    this.#records = records
    this.tables = new LinkTables(tables, context)
    this.#pages = new PageLinks(this.tables, sites, context, { hidesUntranslated })
    const [{ origin, languages }] = sites
    this.files = new FileLinks(
      this.tables,
      absoluteFiles ? (origin ?? languages[0]!.base?.origin) : undefined,
    )
  }

  /** Undefined, with a line in the log, if it cannot be resolved. `parameters` are a query to add. */
  urlOf(
    link: string,
    parameters = '',
    level: 'warn' | 'debug' = 'warn',
  ): Promise<string | undefined> {
    return remember(this.#urls, `${level} ${parameters} ${link}`, async () => {
      try {
        return assertHarmless(
          await this.#resolve(link, { parameters: [...queryOf(parameters)], redirections: 0 }),
        )
      } catch (error) {
        if (!(error instanceof UnresolvedLink)) throw error
        this.#context.log[level](
          { href: link },
          `The link ${link} stays as it is: ${error.message}`,
        )
        return undefined
      }
    })
  }

  async #resolve(link: string, carried: Carried): Promise<string> {
    const further = carried.parameters.filter(([name]) => name !== LANGUAGE_PARAMETER)
    const withFurther = (url: string): string =>
      /^(mailto|tel):/.test(url) ? url : withQuery(url, further)
    if (link.startsWith('mailto:')) return mailtoUrl(link)
    if (!link.startsWith('t3://')) return withFurther(externalUrl(link))

    // What follows a space is the link's target, class and title.
    const [, kind, search = '', fragment = ''] =
      /^t3:\/\/([^?#\s]*)(?:\?([^#\s]*))?(?:#(\S*))?/.exec(link)!
    const query = queryOf(search)
    // On a page, a number names a content element.
    const anchor = /^\d+$/.test(fragment) ? `c${fragment}` : fragment

    switch (kind) {
      case 'page':
        return withFragment(await this.#page(query, carried), anchor)
      case 'file':
        return withFragment(withFurther(await this.files.file(query)), fragment)
      case 'folder':
        return this.files.folder(query)
      case 'record':
        return withFragment(
          withFurther(await recordUrl(query, this.#records, this.tables, this.#pages.currentPath)),
          anchor,
        )
      case 'url':
        return withFragment(withFurther(externalUrl(query.get('url') ?? '')), fragment)
      case 'email': {
        const address = query.get('email')?.replace(/^mailto:/, '')
        if (!address) throw new UnresolvedLink('it has no address')
        return mailtoUrl(withQuery(`mailto:${address.replace(/[?#%]/g, encodeSegment)}`, query))
      }
      default:
        throw new UnresolvedLink(`there is no link type "${kind}"`)
    }
  }

  async #page(query: URLSearchParams, { parameters, redirections }: Carried): Promise<string> {
    // The link's own parameters go before those that it is handed.
    const own = new Set([...query.keys(), ...(query.has('L') ? [LANGUAGE_PARAMETER] : [])])
    for (const [name, value] of parameters) if (!own.has(name)) query.append(name, value)
    const target = await this.#pages.resolve(query)
    if ('url' in target) return target.url
    if (redirections >= MAX_REDIRECTIONS) throw new UnresolvedLink('its pages link in a circle')

    const given = [...queryOf(target.parameters)]
    const handedOn = [...query].filter(([name]) => !['uid', 'L', LANGUAGE_PARAMETER].includes(name))
    const language: [string, string][] = given.some(([name]) => name === 'L')
      ? []
      : [[LANGUAGE_PARAMETER, String(target.language)]]
    return this.#resolve(target.link, {
      parameters: [...given, ...handedOn, ...language],
      redirections: redirections + 1,
    })
  }
}

const LANGUAGE_PARAMETER = '_language'

function queryOf(text: string): URLSearchParams {
  return new URLSearchParams(text.replaceAll('&amp;', '&'))
}
