import type { CoreConfig } from '../lib/api/config.js'
import { Extensions } from '../lib/config/extensions.js'
import { typolinks } from '../transformers/typolinks/index.js'
import type { TypolinksSettings } from '../transformers/typolinks/record-links.js'
import { behaviors } from './behaviors/index.js'
import { epigrafExtension } from './epigraf/extension.js'
import { locale } from './setup/locale-comparator.js'
import type { EnableFieldsOptions } from './typo3/behaviors/enable-fields.js'
import { typo3 } from './typo3/index.js'
import type { Typo3Settings } from './typo3/settings.js'
import { readSites } from './typo3/sites.js'

/** What ships with the package. The plugin and the command start from this list, and hand it down as a value. */
export const BUILT_INS = new Extensions([
  locale,
  typo3,
  typolinks(readSites),
  behaviors,
  epigrafExtension,
])

/** The value of the `typograph` key. `schema/config.schema.json` describes each setting. */
export interface TypographConfig extends CoreConfig, Typo3Settings, TypolinksSettings {}

export type BuiltInOptions = EnableFieldsOptions
