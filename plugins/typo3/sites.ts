import { basename, dirname, resolve } from 'node:path'
import { globSync } from 'tinyglobby'
import type { SiteConfig, Warnings } from '../../lib/api/config.js'
import { messageOf } from '../../lib/api/errors.js'
import { Problems } from '../../lib/config/problems.js'
import { placeAt } from '../../lib/config/yaml-file.js'
import { isObject } from '../../lib/util/type-guards.js'
import type { Base, Site } from '../../transformers/typolinks/site.js'
import { evaluateCondition } from './base-variants.js'
import { readSiteFile } from './site-file.js'

type Entries = Readonly<Record<string, unknown>>

/** The configuration's own site, then the other sites of its project, which links may lead to. */
export function readSites({ site, file }: SiteConfig, warnings: Warnings): [Site, ...Site[]] {
  const sitesFolder = file && dirname(dirname(file))
  const isInProject = sitesFolder && basename(sitesFolder) === 'sites'
  const files = isInProject ? globSync('*/config.yaml', { cwd: sitesFolder, absolute: true }) : []
  const others = files
    .sort()
    .filter((other) => resolve(other) !== file)
    .flatMap((other) => {
      try {
        const { content } = readSiteFile(other, new Problems())
        return isObject(content) && content.rootPageId ? [toSite(content, warnings)] : []
      } catch (error) {
        warnings.warn(`Links to this site stay unresolved. ${messageOf(error)}`, { file: other })
        return []
      }
    })
  return [toSite(site, warnings), ...others]
}

function toSite(site: Entries, warnings: Warnings): Site {
  const base = baseOf(site, undefined, warnings)
  const languages = mapsIn(site.languages).map((language) => ({
    id: Number(language.languageId ?? 0),
    base: baseOf(language, { base }, warnings),
    fallbacks:
      (language.fallbackType ?? 'strict') === 'strict' ? undefined : numbersIn(language.fallbacks),
  }))
  return {
    rootPageId: site.rootPageId === undefined ? undefined : Number(site.rootPageId),
    languages: languages.length > 0 ? languages : [{ id: 0, base, fallbacks: undefined }],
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

/** A language's base is added to its site's, unless it has a host of its own. */
function baseOf(
  entries: Entries,
  site: { base: Base | undefined } | undefined,
  warnings: Warnings,
): Base | undefined {
  const variant = mapsIn(entries.baseVariants).find((candidate) => {
    const holds = evaluateCondition(textOf(candidate.condition))
    if (holds === undefined) {
      warnings.warn(
        'This condition is not understood, so its base is skipped',
        placeAt(candidate, ['condition']),
      )
    }
    return holds
  })
  const text = textOf((variant ?? entries).base).trim()
  const isBareHost = /^[^/]+(\.[^/]|:\d)/.test(text) && !text.includes('//')
  const url = isBareHost ? `https://${text}` : text.replace(/^\/\//, 'https://')
  const hasHost = url.includes('://')

  if (text.includes('%env(') || (hasHost && !URL.canParse(url))) {
    const trouble = text.includes('%env(') ? 'has a variable that is not set' : 'is not a URL'
    warnings.warn(
      `The base "${text}" ${trouble}, so links to its pages stay unresolved`,
      placeAt(variant ?? entries, ['base']),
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
  const items: unknown[] = Array.isArray(value) ? value : textOf(value).split(',')
  return items.filter((item) => item !== '').map(Number)
}

function textOf(value: unknown): string {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : ''
}
