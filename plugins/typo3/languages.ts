import type { Languages } from '../../lib/api/built-in.js'
import type { SiteConfig, Warnings } from '../../lib/api/config.js'
import { inputError } from '../../lib/api/errors.js'
import type { Value } from '../../lib/api/values.js'
import { languageOfRequest, type Language } from '../../transformers/typolinks/site.js'
import { spellLocale, toSite } from './sites.js'

/** Tells which of a site's languages a root field is asked in. */
export function siteLanguages({ site: entries }: SiteConfig, warnings: Warnings): Languages {
  const site = toSite(entries, warnings)
  const enabled = site.languages.filter(({ isEnabled }) => isEnabled)
  const describe = (languages: readonly Language[]): string =>
    languages
      .map(({ id, locales: [locale] }) => (locale ? `${id} (${locale})` : String(id)))
      .join(', ')

  function named(text: string): readonly Language[] {
    if (/^\d+$/.test(text)) return enabled.filter(({ id }) => id === Number(text))
    const name = spellLocale(text)
    const exact = site.languages.filter(({ locales }) => locales.includes(name))
    const found =
      exact.length > 0 ? exact : site.languages.filter(({ codes }) => codes.includes(name))
    return found.filter(({ isEnabled }) => isEnabled)
  }

  return {
    argument: 'language',
    paths: [...new Set(site.languages.map(({ route }) => route.path))].filter(Boolean),
    choose(given, request) {
      const text =
        given === undefined || given === null
          ? String(request ? languageOfRequest(site, request) : 0)
          : (given as Value).toString()
      const [language, ...others] = named(text)
      const quoted = JSON.stringify(text.slice(0, 100))
      if (!language)
        throw inputError(`The site has no language ${quoted}. It has ${describe(enabled)}`)
      if (others.length > 0)
        throw inputError(`The language ${quoted} may be any of ${describe([language, ...others])}`)
      return language.id
    },
  }
}
