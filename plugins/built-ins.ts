import type { LoadedConfig } from '../lib/config/load-config.js'
import type { Problems } from '../lib/config/problems.js'
import { localeComparator } from '../lib/fetch/sort.js'
import type { BuiltIns } from '../lib/runtime/registries.js'

const DEFAULT_LOCALE = 'en'

/** What the registries hold before the host adds to them. */
export function builtIns(config: LoadedConfig, problems: Problems): BuiltIns {
  return { comparators: { locale: localeComparator(localeOf(config, problems)) } }
}

function localeOf({ settings, at }: LoadedConfig, problems: Problems): string {
  const given = settings.sorting?.locale ?? DEFAULT_LOCALE
  // `de_DE.UTF-8` is how TYPO3 and POSIX write `de-DE`.
  const locale = given.replace(/\..*/, '').replaceAll('_', '-')
  try {
    if (Intl.Collator.supportedLocalesOf(locale).length > 0) return locale
  } catch {
    // A malformed locale is as unknown as any other.
  }
  problems.warn(
    `There is no locale "${given}", so "${DEFAULT_LOCALE}" is used`,
    at('sorting', 'locale'),
  )
  return DEFAULT_LOCALE
}
