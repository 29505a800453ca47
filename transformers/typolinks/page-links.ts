import type { FastifyRequest } from 'fastify'
import type { LinkRow, LinkTables, Search } from './link-tables.js'
import type { Language, PageTypes, Site } from './site.js'
import { UnresolvedLink, encodePath, parseUid, rooted, withQuery } from './urls.js'

const COLUMNS = [
  'uid',
  'pid',
  'slug',
  'doktype',
  'sorting',
  'url',
  'link',
  'shortcut',
  'shortcut_mode',
  'sys_language_uid',
  'l10n_parent',
  'l18n_cfg',
]
const PAGE: Search = { table: 'pages', columns: COLUMNS, by: 'uid' }
const CHILDREN: Search = { ...PAGE, by: 'pid' }
const TRANSLATIONS: Search = { ...PAGE, by: 'l10n_parent' }

const DOKTYPE = { link: '3', shortcut: '4', backendUsers: '6', spacer: '199', folder: '254' }
const SHORTCUT_MODE = { page: '0', firstChild: '1', parent: '3' }
const MAX_SHORTCUTS = 20

/** The bits of `l18n_cfg`. */
const HIDE_DEFAULT_LANGUAGE = 1
const HIDE_IF_UNTRANSLATED = 2

/** A visible page in the default language, then its ancestors. */
type Rootline = readonly [LinkRow, ...LinkRow[]]

/** Either a URL, or the target of a page that is a link, as its editor wrote it. */
export type PageTarget = { url: string } | { link: string }

export class PageLinks {
  readonly #tables: LinkTables
  readonly #sites: readonly [Site, ...Site[]]
  readonly #request: FastifyRequest

  constructor(tables: LinkTables, sites: readonly [Site, ...Site[]], request: FastifyRequest) {
    this.#tables = tables
    this.#sites = sites
    this.#request = request
  }

  async resolve(query: URLSearchParams): Promise<PageTarget> {
    const given = query.get('uid') ?? 'current'
    const uid = given === 'current' ? this.#sites[0].rootPageId : parseUid(given)
    const linked = uid === undefined ? undefined : await this.#visible(uid)
    // A link to a translation is a link to its page, in that language.
    const translation = linked && Number(linked[0].l10n_parent) > 0 ? linked[0] : undefined
    const start = translation ? await this.#visible(Number(translation.l10n_parent)) : linked
    if (!start) throw new UnresolvedLink('the page is missing or hidden')

    const rootline = (await this.#followShortcuts(start)) ?? start
    const [page] = rootline
    if (page.doktype === DOKTYPE.spacer || page.doktype === DOKTYPE.folder) {
      throw new UnresolvedLink('it leads to a folder or a spacer')
    }
    const requested =
      translation?.sys_language_uid ?? query.get('_language') ?? query.get('L') ?? 'current'
    const languageId = requested === 'current' ? this.#requestLanguage() : Number(requested)
    const translations =
      languageId === 0 ? [] : await this.#tables.findVisible(TRANSLATIONS, Number(page.uid))
    const inLanguage = (id: number): LinkRow | undefined =>
      id === 0 ? page : translations.find((row) => Number(row.sys_language_uid) === id)
    if (page.doktype === DOKTYPE.link) {
      const [translated = page] = [inLanguage(languageId)].filter((row) => row?.link || row?.url)
      // In `link`, what follows a space is the target, class and title.
      const link = (translated.link?.trim().split(' ')[0] || translated.url || '').trim()
      return { link: /^\d+$/.test(link) ? `t3://page?uid=${link}` : link }
    }

    const site = this.#siteOf(rootline)
    const language = site.languages.find(({ id }) => id === languageId)
    if (!language) throw new UnresolvedLink(`the site has no language ${requested}`)
    const { slug = '' } = localized(page, language, inLanguage)
    return { url: this.#urlOf(site, language, Number(page.uid), slug, query) }
  }

  async #visible(uid: number): Promise<Rootline | undefined> {
    const [page, ...ancestors] = await this.#tables.findWithAncestors(PAGE, uid)
    return page?.isVisible === '1' ? [page, ...ancestors] : undefined
  }

  /** Undefined for a shortcut that is broken or runs in a circle, which then keeps its own URL. */
  async #followShortcuts(start: Rootline): Promise<Rootline | undefined> {
    const visited = new Set<string | undefined>()
    let rootline: Rootline | undefined = start
    while (rootline?.[0].doktype === DOKTYPE.shortcut) {
      const page: LinkRow = rootline[0]
      if (visited.has(page.uid) || visited.add(page.uid).size > MAX_SHORTCUTS) return undefined
      const target = await this.#shortcutTarget(page)
      rootline = target ? await this.#visible(target) : undefined
    }
    return rootline
  }

  async #shortcutTarget({
    uid,
    shortcut,
    shortcut_mode: mode = SHORTCUT_MODE.page,
  }: LinkRow): Promise<number | undefined> {
    if (mode === SHORTCUT_MODE.page) return Number(shortcut)
    const from = Number(shortcut) || Number(uid)
    if (mode === SHORTCUT_MODE.parent) return Number((await this.#visible(from))?.[0].pid)
    if (mode !== SHORTCUT_MODE.firstChild) return undefined

    const unlinkable = [DOKTYPE.backendUsers, DOKTYPE.spacer, DOKTYPE.folder]
    const [first] = (await this.#tables.findVisible(CHILDREN, from))
      .filter(
        (child) => !Number(child.sys_language_uid) && !unlinkable.includes(child.doktype ?? ''),
      )
      .sort((a, b) => Number(a.sorting) - Number(b.sorting) || Number(a.uid) - Number(b.uid))
    return Number(first?.uid)
  }

  #siteOf(rootline: Rootline): Site {
    for (const { uid } of rootline) {
      const site = this.#sites.find(({ rootPageId }) => rootPageId === Number(uid))
      if (site) return site
    }
    if (this.#sites[0].rootPageId === undefined) return this.#sites[0]
    throw new UnresolvedLink('the page belongs to no site')
  }

  /** The language whose base the endpoint lies under, as TYPO3 would route the request. */
  #requestLanguage(): number {
    const { hostname, url } = this.#request
    const { languages } = this.#sites[0]
    const isOwnHost = languages.some(({ base }) => base?.hostname === hostname)
    const [match] = languages
      .filter(({ base }) => base && url.startsWith(`${base.path}/`))
      .filter(({ base }) =>
        isOwnHost ? base!.hostname === hostname : base!.hostname === languages[0]!.base?.hostname,
      )
      .sort((a, b) => b.base!.path.length - a.base!.path.length)
    return match?.id ?? 0
  }

  #urlOf(
    site: Site,
    { base }: Language,
    uid: number,
    slug: string,
    query: URLSearchParams,
  ): string {
    if (!base) throw new UnresolvedLink("the site's base is not usable")
    if (slug === '') throw new UnresolvedLink('the page has no slug')
    const type = query.get('type') || '0'
    const pageTypes = site.pageTypes.find(({ pages }) => pages?.includes(uid) ?? true)
    const suffix =
      pageTypes?.suffixes.get(type) ?? (type === '0' ? pageTypes?.defaultSuffix : undefined)
    const path = pageTypes && suffix ? withSuffix(rooted(slug), suffix, pageTypes) : rooted(slug)

    const consumed = [
      'uid',
      'L',
      '_language',
      ...(suffix !== undefined || type === '0' ? ['type'] : []),
    ]
    const origin = base.hostname === this.#request.hostname ? '' : (base.origin ?? '')
    const parameters = [...query].filter(([name]) => !consumed.includes(name))
    return withQuery(origin + encodePath(rooted(base.path + path)), parameters)
  }
}

/** The row whose slug stands for the page in this language. */
function localized(
  page: LinkRow,
  language: Language,
  inLanguage: (id: number) => LinkRow | undefined,
): LinkRow {
  const flags = Number(page.l18n_cfg ?? 0)
  const mayFallBack = language.fallbacks && !(flags & HIDE_IF_UNTRANSLATED)
  const candidates = mayFallBack ? [language.id, ...language.fallbacks, 0] : [language.id]
  const row = candidates.map(inLanguage).find(Boolean)
  if (row && !(row === page && flags & HIDE_DEFAULT_LANGUAGE)) return row
  throw new UnresolvedLink(`the page is not available in language ${language.id}`)
}

function withSuffix(path: string, suffix: string, { index }: PageTypes): string {
  const stem = path.replace(/\/$/, '')
  if (!/^[./_-]/.test(suffix)) return `${stem}/${suffix}`
  return rooted((stem || index) + suffix)
}
