import { enableFields, type EnableFieldsOptions } from '../lib/behaviors/enable-fields.js'
import { sluggable } from '../lib/behaviors/sluggable.js'
import { softDelete } from '../lib/behaviors/soft-delete.js'
import { timestamp } from '../lib/behaviors/timestamp.js'
import { tree } from '../lib/behaviors/tree/tree.js'
import type { LoadedConfig } from '../lib/config/load-config.js'
import type { Problems } from '../lib/config/problems.js'
import { localeComparator } from '../lib/fetch/sort.js'
import type { Model } from '../lib/model/model.js'
import type { BuiltIns } from '../lib/runtime/registries.js'
import { typolinks } from '../transformers/typolinks/typolinks.js'

const DEFAULT_LOCALE = 'en'

/** What the registries hold before the host adds to them. */
export function builtIns(
  config: LoadedConfig,
  model: Model,
  options: EnableFieldsOptions,
  problems: Problems,
): BuiltIns {
  return {
    comparators: { locale: localeComparator(localeOf(config, problems)) },
    transformers: { typolinks: typolinks(config, model.tables, problems) },
    behaviors: { enableFields: enableFields(options), timestamp, sluggable, softDelete, tree },
  }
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
