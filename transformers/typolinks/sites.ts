import { basename, dirname, resolve } from 'node:path'
import { globSync } from 'tinyglobby'
import type { LoadedConfig } from '../../lib/config/load-config.js'
import { Problems } from '../../lib/config/problems.js'
import { readSiteFile } from '../../lib/config/site-file.js'
import { placeAt } from '../../lib/config/yaml-file.js'
import { messageOf } from '../../lib/errors.js'
import { isObject } from '../../lib/objects.js'
import { evaluateCondition } from './base-variants.js'

type Entries = Readonly<Record<string, unknown>>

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

/** The configuration's own site, then the other sites of its project, which links may lead to. */
export function readSites({ site, file }: LoadedConfig, problems: Problems): [Site, ...Site[]] {
  const sitesFolder = file && dirname(dirname(file))
  const isInProject = sitesFolder && basename(sitesFolder) === 'sites'
  const files = isInProject ? globSync('*/config.yaml', { cwd: sitesFolder, absolute: true }) : []
  const others = files
    .sort()
    .filter((other) => resolve(other) !== file)
    .flatMap((other) => {
      try {
        const { content } = readSiteFile(other, new Problems())
        return isObject(content) && content.rootPageId ? [toSite(content, problems)] : []
      } catch (error) {
        problems.warn(`Links to this site stay unresolved. ${messageOf(error)}`, { file: other })
        return []
      }
    })
  return [toSite(site, problems), ...others]
}

function toSite(site: Entries, problems: Problems): Site {
  const base = baseOf(site, undefined, problems)
  const languages = mapsIn(site.languages).map((language) => ({
    id: Number(language.languageId ?? 0),
    base: baseOf(language, { base }, problems),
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
  problems: Problems,
): Base | undefined {
  const variant = mapsIn(entries.baseVariants).find((candidate) => {
    const holds = evaluateCondition(textOf(candidate.condition))
    if (holds === undefined) {
      problems.warn(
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
    problems.warn(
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
