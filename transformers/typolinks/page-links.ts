import { modernised, readLinkColumn } from './link-column.js'
import type { LinkContext } from './link-resolver.js'
import type { LinkRow, LinkTables, Search } from './link-tables.js'
import { languageOfRequest, type Language, type PageTypes, type Site } from './site.js'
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
  'mount_pid',
]
const PAGE: Search = { table: 'pages', columns: COLUMNS, by: 'uid' }
const CHILDREN: Search = { ...PAGE, by: 'pid' }
const TRANSLATIONS: Search = { ...PAGE, by: 'l10n_parent', asOverlay: true }

const DOKTYPE = {
  link: '3',
  shortcut: '4',
  backendUsers: '6',
  mountPoint: '7',
  spacer: '199',
  folder: '254',
}
const SHORTCUT_MODE = { page: '0', firstChild: '1', parent: '3' }
const MAX_SHORTCUTS = 20

/** The bits of `l18n_cfg`. */
const HIDE_DEFAULT_LANGUAGE = 1
const HIDE_IF_UNTRANSLATED = 2

/** A visible page in the default language, then its ancestors. */
type Rootline = readonly [LinkRow, ...LinkRow[]]

/** Either a URL, or the target of a page that is a link, and the language to follow that in. */
export type PageTarget = { url: string } | { link: string; parameters: string; language: number }

export class PageLinks {
  readonly #tables: LinkTables
  readonly #sites: readonly [Site, ...Site[]]
  readonly #context: LinkContext
  /** Whether `HIDE_IF_UNTRANSLATED` means the opposite. */
  readonly #hidesUntranslated: boolean

  constructor(
    tables: LinkTables,
    sites: readonly [Site, ...Site[]],
    context: LinkContext,
    { hidesUntranslated }: { hidesUntranslated: boolean },
  ) {
    this.#hidesUntranslated = hidesUntranslated
    this.#tables = tables
    this.#sites = sites
    this.#context = context
  }

  get #currentLanguage(): number {
    return this.#context.language ?? languageOfRequest(this.#sites[0], this.#context.request)
  }

  /** The path of the current language's base, without a final slash. */
  get currentPath(): string {
    const id = this.#currentLanguage
    return encodePath(
      this.#sites[0].languages.find((language) => language.id === id)?.base?.path ?? '',
    )
  }

  async resolve(query: URLSearchParams): Promise<PageTarget> {
    const given = query.get('uid') ?? 'current'
    const uid = given === 'current' ? this.#sites[0].rootPageId : parseUid(given)
    const linked = uid === undefined ? undefined : await this.#visible(uid)
    const start = await this.#originalOf(linked)
    if (!linked || !start) throw new UnresolvedLink('the page is missing or hidden')

    // A link to a translation is a link to its page, in that language.
    const requested =
      (start === linked ? undefined : linked[0].sys_language_uid) ??
      query.get('_language') ??
      query.get('L') ??
      'current'
    const languageId = requested === 'current' ? this.#currentLanguage : Number(requested)

    const rootline = (await this.#followShortcuts(start, languageId)) ?? start
    const [page] = rootline
    if (page.doktype === DOKTYPE.spacer || page.doktype === DOKTYPE.folder)
      throw new UnresolvedLink('it leads to a folder or a spacer')

    if (page.doktype === DOKTYPE.link) {
      const translation = await this.#translationOf(rootline, languageId)
      const { link, url = '' } = translation?.link || translation?.url ? translation : page
      const target = link?.trim()
        ? readLinkColumn(link)
        : { link: modernised(url.trim()), parameters: '' }
      return { ...target, language: languageId }
    }

    const mounts = await this.#mountsOf(query.get('MP'), rootline)
    const site = this.#siteOf(mounts[0]?.point ?? rootline)
    const language = site.languages.find(({ id }) => id === languageId)
    if (!language?.isEnabled)
      throw new UnresolvedLink(
        `the site has no language ${requested === 'current' ? languageId : requested}`,
      )
    const localized = await this.#localized(rootline, language)
    if (!localized) throw new UnresolvedLink(`the page is not available in language ${language.id}`)

    let { slug = '' } = localized
    for (const { point, root } of mounts.toReversed()) {
      const [prefix, stem] = await Promise.all(
        [point, root].map(async (line) =>
          ((await this.#localized(line, language)) ?? line[0]).slug!.replace(/\/$/, ''),
        ),
      )
      slug =
        prefix! +
          (`${slug}/`.startsWith(`${stem}/`) ? slug.slice(stem!.length) : slug).replace(
            /^\/$/,
            '',
          ) || '/'
    }
    if (mounts.length > 0) query.delete('MP')
    return { url: this.#urlOf(site, language, Number(page.uid), slug, query) }
  }

  async #originalOf(rootline: Rootline | undefined): Promise<Rootline | undefined> {
    const parent = Number(rootline?.[0].l10n_parent)
    return parent > 0 ? this.#visible(parent) : rootline
  }

  /** The first along the language's fallbacks. */
  async #translationOf(
    rootline: Rootline,
    languageId: number,
    language = this.#languageOf(rootline, languageId),
  ): Promise<LinkRow | undefined> {
    if (languageId === 0) return undefined
    const rows = await this.#tables.findVisible(TRANSLATIONS, Number(rootline[0].uid))
    const chain = [languageId, ...(language?.fallbacks ?? [])]
    return chain.map((id) => rows.find((row) => Number(row.sys_language_uid) === id)).find(Boolean)
  }

  #languageOf(rootline: Rootline, languageId: number): Language | undefined {
    return (this.#findSite(rootline) ?? this.#sites[0]).languages.find(
      ({ id }) => id === languageId,
    )
  }

  /** The row whose slug stands for the page in this language, if it may be linked there. */
  async #localized(rootline: Rootline, language: Language): Promise<LinkRow | undefined> {
    const [page] = rootline
    const flags = Number(page.l18n_cfg ?? 0)
    if (language.id === 0) return flags & HIDE_DEFAULT_LANGUAGE ? undefined : page
    const mayFallBack =
      (language.fallbackType !== 'strict' || language.fallbacks.includes(0)) &&
      Boolean(flags & HIDE_IF_UNTRANSLATED) === this.#hidesUntranslated
    return (
      (await this.#translationOf(rootline, language.id, language)) ??
      (mayFallBack ? page : undefined)
    )
  }

  /** `MP` has a pair for each mount on the way: the mounted page's uid, and the mount point's. The outermost comes first. */
  async #mountsOf(
    pairs: string | null,
    rootline: Rootline,
  ): Promise<{ point: Rootline; root: Rootline }[]> {
    const mounts = []
    let below = rootline
    for (const pair of pairs ? pairs.split(',').reverse() : []) {
      const [root, point] = await Promise.all(
        pair.split('-', 2).map((uid) => this.#visible(parseUid(uid))),
      )
      const isMount =
        root && point?.[0].doktype === DOKTYPE.mountPoint && point[0].mount_pid === root[0].uid
      if (!isMount) throw new UnresolvedLink('its mount point is missing or hidden')
      if (below[0].uid === point[0].uid) continue
      if (!below.some(({ uid }) => uid === root[0].uid))
        throw new UnresolvedLink('the page is not under its mount point')
      mounts.unshift({ point, root })
      below = point
    }
    return mounts
  }

  async #visible(uid: number): Promise<Rootline | undefined> {
    const [page, ...ancestors] = await this.#tables.findWithAncestors(PAGE, uid)
    return page?.isVisible === '1' ? [page, ...ancestors] : undefined
  }

  /** Undefined for a shortcut that is broken or runs in a circle, which then keeps its own URL. */
  async #followShortcuts(start: Rootline, languageId: number): Promise<Rootline | undefined> {
    const visited = new Set<string | undefined>()
    let rootline: Rootline | undefined = start
    while (rootline?.[0].doktype === DOKTYPE.shortcut) {
      const page: LinkRow = rootline[0]
      if (visited.has(page.uid) || visited.add(page.uid).size > MAX_SHORTCUTS) return undefined
      const translation = await this.#translationOf(rootline, languageId)
      const hasOwnTarget =
        Number(translation?.shortcut) > 0 || Number(translation?.shortcut_mode) > 0
      const target = await this.#shortcutTarget(
        hasOwnTarget ? { ...translation!, uid: page.uid! } : page,
        languageId,
      )
      rootline = target ? await this.#originalOf(await this.#visible(target)) : undefined
    }
    return rootline
  }

  async #shortcutTarget(
    { uid, shortcut, shortcut_mode: mode = SHORTCUT_MODE.page }: LinkRow,
    languageId: number,
  ): Promise<number | undefined> {
    if (mode === SHORTCUT_MODE.page) return Number(shortcut)
    const from = Number(shortcut) || Number(uid)
    if (mode === SHORTCUT_MODE.parent) return Number((await this.#visible(from))?.[0].pid)
    if (mode !== SHORTCUT_MODE.firstChild) return undefined

    const unlinkable = [DOKTYPE.backendUsers, DOKTYPE.spacer, DOKTYPE.folder]
    const children = (await this.#tables.findVisible(CHILDREN, from))
      .filter(
        (child) => !Number(child.sys_language_uid) && !unlinkable.includes(child.doktype ?? ''),
      )
      .sort((a, b) => Number(a.sorting) - Number(b.sorting) || Number(a.uid) - Number(b.uid))
    const parent = await this.#visible(from)
    const language = parent && this.#languageOf(parent, languageId)
    const available = await Promise.all(
      children.map(async (child) => !language || this.#localized([child], language)),
    )
    return Number(children.find((_, index) => available[index])?.uid)
  }

  #siteOf(rootline: Rootline): Site {
    const site = this.#findSite(rootline)
    if (!site) throw new UnresolvedLink('the page belongs to no site')
    return site
  }

  #findSite(rootline: Rootline): Site | undefined {
    for (const { uid } of rootline) {
      const site = this.#sites.find(({ rootPageId }) => rootPageId === Number(uid))
      if (site) return site
    }
    return this.#sites[0].rootPageId === undefined ? this.#sites[0] : undefined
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
    const origin = base.hostname === this.#context.request.hostname ? '' : (base.origin ?? '')
    const parameters = [...query].filter(([name]) => !consumed.includes(name))
    return withQuery(origin + encodePath(rooted(base.path + path)), parameters)
  }
}

function withSuffix(path: string, suffix: string, { index }: PageTypes): string {
  const stem = path.replace(/\/$/, '')
  if (!/^[./_-]/.test(suffix)) return `${stem}/${suffix}`
  return rooted((stem || index) + suffix)
}
