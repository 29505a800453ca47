import { remember, type TableFinder, type Transformer } from '../../lib/toolkit/index.js'
import { FileLinks } from './file-links.js'
import { findHrefs, replaceHrefs } from './html.js'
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

type Context = Parameters<Transformer>[1]

export interface LinkSettings {
  readonly tables: TableFinder
  readonly sites: readonly [Site, ...Site[]]
  readonly records: RecordTemplates
}

/** `tel:` links come out of TYPO3 as they went in. */
const LINK = /t3:\/\/|mailto:/

/** A page that is a link may lead to another such page. */
const MAX_REDIRECTIONS = 10

/** Turns TYPO3's link syntax in the `href`s of HTML into URLs. */
export function typolinksTransformer(settings: LinkSettings): Transformer {
  const resolvers = new WeakMap<Context, LinkResolver>()

  return (html: unknown, context) => {
    if (typeof html !== 'string' || !LINK.test(html)) return html
    const resolver = remember(resolvers, context, () => new LinkResolver(settings, context))
    const hrefs = findHrefs(html)
    const urls = Promise.all(hrefs.map(({ value }) => resolver.urlOf(value)))
    return urls.then((resolved) => replaceHrefs(html, hrefs, resolved))
  }
}

/** Resolves the links of one operation, each once. */
class LinkResolver {
  readonly #context: Context
  readonly #records: RecordTemplates
  readonly #tables: LinkTables
  readonly #pages: PageLinks
  readonly #files: FileLinks
  readonly #urls = new Map<string, Promise<string>>()

  constructor({ tables, sites, records }: LinkSettings, context: Context) {
    this.#context = context
    this.#records = records
    this.#tables = new LinkTables(tables, context)
    this.#pages = new PageLinks(this.#tables, sites, context.request)
    this.#files = new FileLinks(this.#tables)
  }

  /** The href itself if it is not ours, or cannot be resolved. */
  urlOf(href: string): Promise<string> {
    return remember(this.#urls, href, async () => {
      if (href.startsWith('mailto:')) return mailtoUrl(href)
      if (!href.startsWith('t3://') || href.startsWith('t3://telephone')) return href
      try {
        return assertHarmless(await this.#resolve(href, 0))
      } catch (error) {
        if (!(error instanceof UnresolvedLink)) throw error
        this.#context.log.warn({ href }, `The link ${href} stays as it is: ${error.message}`)
        return href
      }
    })
  }

  async #resolve(link: string, redirections: number): Promise<string> {
    // What follows a space is the link's target, class and title.
    const [, kind, search = '', fragment = ''] =
      /^t3:\/\/([^?#\s]*)(?:\?([^#\s]*))?(?:#(\S*))?/.exec(link)!
    const query = new URLSearchParams(search.replaceAll('&amp;', '&'))
    // On a page, a number names a content element.
    const anchor = /^\d+$/.test(fragment) ? `c${fragment}` : fragment

    switch (kind) {
      case 'page': {
        const target = await this.#pages.resolve(query)
        if ('url' in target) return withFragment(target.url, anchor)
        if (!target.link.startsWith('t3://')) return withFragment(externalUrl(target.link), anchor)
        if (redirections >= MAX_REDIRECTIONS) throw new UnresolvedLink('its pages link in a circle')
        return withFragment(await this.#resolve(target.link, redirections + 1), anchor)
      }
      case 'file':
        return withFragment(await this.#files.file(query), fragment)
      case 'folder':
        return this.#files.folder(query)
      case 'record':
        return withFragment(await recordUrl(query, this.#records, this.#tables), anchor)
      case 'url':
        return withFragment(externalUrl(query.get('url') ?? ''), fragment)
      case 'email': {
        const address = query.get('email')?.replace(/^mailto:/, '')
        if (!address) throw new UnresolvedLink('it has no address')
        return mailtoUrl(withQuery(`mailto:${address.replace(/[?#%]/g, encodeSegment)}`, query))
      }
      default:
        throw new UnresolvedLink(`there is no link type "${kind}"`)
    }
  }
}
