import { basename, dirname, resolve } from 'node:path'
import { globSync } from 'tinyglobby'
import type { SiteConfig, Warnings } from '../../lib/api/config.js'
import { messageOf } from '../../lib/api/errors.js'
import { Problems } from '../../lib/config/problems.js'
import { placeAt } from '../../lib/config/yaml-file.js'
import { isObject } from '../../lib/util/type-guards.js'
import type { ReadSites } from '../../transformers/typolinks/index.js'
import type { Base, Language, Site } from '../../transformers/typolinks/site.js'
import { evaluateCondition } from './base-variants.js'
import { readSiteFile } from './site-file.js'

type SiteOptions = Parameters<ReadSites>[2]

type Entries = Readonly<Record<string, unknown>>

/** The configuration's own site, then the other sites of its project, which links may lead to. */
export function readSites(
  { site, file }: SiteConfig,
  warnings: Warnings,
  options: SiteOptions,
): [Site, ...Site[]] {
  const sitesFolder = file && dirname(dirname(file))
  const isInProject = sitesFolder && basename(sitesFolder) === 'sites'
  const files = isInProject ? globSync('*/config.yaml', { cwd: sitesFolder, absolute: true }) : []
  const others = files
    .sort()
    .filter((other) => resolve(other) !== file)
    .flatMap((other) => {
      try {
        const { content } = readSiteFile(other, new Problems())
        return isObject(content) && content.rootPageId ? [toSite(content, warnings, options)] : []
      } catch (error) {
        warnings.warn(`Links to this site stay unresolved. ${messageOf(error)}`, { file: other })
        return []
      }
    })
  return [toSite(site, warnings, options), ...others]
}

export function toSite(
  site: Entries,
  warnings: Warnings,
  { frontendBase = false }: SiteOptions = {},
): Site {
  const base = baseOf(site, undefined, warnings)
  const frontendOf = (entries: Entries): Base | undefined =>
    frontendBase && variantOf(entries, 'frontendBase', warnings).frontendBase
      ? baseOf(entries, undefined, warnings, 'frontendBase')
      : undefined

  function toLanguage(entries: Entries): Language {
    const own = baseOf(entries, { base }, warnings)
    const alone = baseOf(entries, undefined, warnings)
    const ownFrontend = frontendOf(entries)
    const frontend = ownFrontend ?? frontendOf(site)
    // `frontendBase` replaces the site's base. The language's path is appended, unless the language's own
    // `frontendBase` ends with it already.
    const hasPath = alone && ownFrontend?.path.endsWith(alone.path)
    const onFrontend = frontend &&
      alone && { ...frontend, path: frontend.path + (hasPath ? '' : alone.path) }
    const locales = [entries.locale, entries.hreflang]
      .map((text) => spellLocale(textOf(text)))
      .filter(Boolean)
    return {
      id: Number(entries.languageId ?? 0),
      base: onFrontend ?? own,
      route: own ?? alone ?? { hostname: '', path: '' },
      isEnabled: !['false', '0'].includes(String(entries.enabled)),
      ...fallbacksOf(entries),
      locales,
      codes: [
        textOf(entries['iso-639-1']).toLowerCase(),
        ...locales.map((locale) => locale.replace(/-.*/s, '')),
      ].filter(Boolean),
    }
  }

  const languages = mapsIn(site.languages)
  return {
    origin: base?.origin,
    rootPageId: site.rootPageId === undefined ? undefined : Number(site.rootPageId),
    languages: (languages.length > 0 ? languages : [{}]).map(toLanguage),
    pageTypes: mapsIn(site.routeEnhancers)
      .filter(({ type }) => type === 'PageType')
      .map((enhancer) => ({
        defaultSuffix: textOf(enhancer.default),
        index: textOf(enhancer.index ?? 'index'),
        // Of several suffixes for one type, the first counts.
        suffixes: new Map(
          Object.entries(enhancer.map ?? {})
            .reverse()
            .map(([suffix, type]) => [textOf(type), suffix]),
        ),
        pages: enhancer.limitToPages ? numbersIn(enhancer.limitToPages) : undefined,
      })),
  }
}

function fallbacksOf(language: Entries): Pick<Language, 'fallbackType' | 'fallbacks'> {
  const fallbackType = textOf(language.fallbackType) || 'strict'
  return fallbackType === 'strict' || fallbackType === 'fallback' || fallbackType === 'free'
    ? { fallbackType, fallbacks: numbersIn(language.fallbacks).filter(Number.isInteger) }
    : { fallbackType: 'free', fallbacks: [0] }
}

/** `de-ch` for `de_CH.UTF-8`. */
export function spellLocale(locale: string): string {
  return locale
    .trim()
    .replace(/[.@,].*/, '')
    .replaceAll('_', '-')
    .toLowerCase()
}

/** The first of `baseVariants` that applies and has the key, or else the entries themselves. */
function variantOf(entries: Entries, key: string, warnings: Warnings): Entries {
  const variant = mapsIn(entries.baseVariants).find((candidate) => {
    const holds = evaluateCondition(textOf(candidate.condition))
    if (holds === undefined)
      warnings.warn(
        'This condition is not understood, so its base is skipped',
        placeAt(candidate, ['condition']),
      )
    return holds && (key === 'base' || key in candidate)
  })
  return variant ?? entries
}

/** A language's base is added to its site's, unless it has a host of its own. */
function baseOf(
  entries: Entries,
  site: { base: Base | undefined } | undefined,
  warnings: Warnings,
  key = 'base',
): Base | undefined {
  const chosen = variantOf(entries, key, warnings)
  const text = textOf(chosen[key]).trim()
  const isBareHost = /^[^/]+(\.[^/]|:\d)/.test(text) && !text.includes('//')
  const url = isBareHost ? `https://${text}` : text.replace(/^\/\//, 'https://')
  const hasHost = url.includes('://')

  if (text.includes('%env(') || (hasHost && !URL.canParse(url))) {
    const trouble = text.includes('%env(') ? 'has a variable that is not set' : 'is not a URL'
    warnings.warn(
      `The base "${text}" ${trouble}, so links to its pages stay unresolved`,
      placeAt(chosen, [key]),
    )
    return undefined
  }
  if (hasHost) {
    const { origin, hostname, pathname } = new URL(url)
    return { origin, hostname, path: pathname.replace(/\/+$/, '') }
  }
  const path = `/${url}`.replace(/\/+/g, '/').replace(/\/$/, '')
  if (!site) return { origin: undefined, hostname: undefined, path }
  return site.base && { ...site.base, path: site.base.path + path }
}

/** TYPO3 writes some lists as maps. */
function mapsIn(value: unknown): Entries[] {
  return Object.values(value ?? {}).filter(isObject)
}

function numbersIn(value: unknown): number[] {
  const items: unknown[] =
    typeof value === 'object' ? Object.values(value ?? {}) : textOf(value).split(',')
  return items.filter((item) => textOf(item).trim() !== '').map(Number)
}

function textOf(value: unknown): string {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : ''
}
