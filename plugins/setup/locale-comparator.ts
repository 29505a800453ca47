import type { SiteConfig, Warnings } from '../../lib/api/config.js'
import type { Extension } from '../../lib/api/extension.js'
import { localeComparator } from '../../lib/fetch/sort.js'

const DEFAULT_LOCALE = 'en'

export const locale: Extension = {
  provide: ({ config, warnings }) => ({
    comparators: { locale: localeComparator(localeOf(config, warnings)) },
  }),
}

function localeOf({ settings, at }: SiteConfig, warnings: Warnings): string {
  const given = settings.sorting?.locale ?? DEFAULT_LOCALE
  // `de_DE.UTF-8` is how TYPO3 and POSIX write `de-DE`.
  const locale = given.replace(/\..*/, '').replaceAll('_', '-')
  try {
    if (Intl.Collator.supportedLocalesOf(locale).length > 0) return locale
  } catch {
    // A malformed locale is as unknown as any other.
  }
  warnings.warn(
    `There is no locale "${given}", so "${DEFAULT_LOCALE}" is used`,
    at('sorting', 'locale'),
  )
  return DEFAULT_LOCALE
}
