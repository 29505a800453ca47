import type { BuiltIn } from '../../lib/api/built-in.js'
import { advise } from './advice.js'
import {
  ENABLE_FIELDS_SETTINGS,
  enableFields,
  type EnableFieldsOptions,
} from './behaviors/enable-fields.js'
import { PAGE_ACCESS_SETTINGS, pageAccess } from './behaviors/page-access.js'
import { ROUTED_SETTINGS, routed } from './behaviors/routed.js'
import { TRANSLATE_SETTINGS, translate } from './behaviors/translate.js'
import { conventions } from './conventions.js'
import { initRules } from './init-rules.js'
import { siteLanguages } from './languages.js'
import { schemaPath } from './schema-path.js'
import { IMPORTS_SCHEMA, SETTINGS_SCHEMAS, type Typo3Settings } from './settings.js'
import { readSiteFile } from './site-file.js'
import { readSites, toSite } from './sites.js'

/** TYPO3's site files, conventions, languages and visibility rules. */
export const typo3: BuiltIn<Typo3Settings, EnableFieldsOptions> = {
  settings: SETTINGS_SCHEMAS,
  siteKeys: { imports: IMPORTS_SCHEMA },
  behaviorSettings: {
    enableFields: ['Hides the rows that TYPO3 hides.', ENABLE_FIELDS_SETTINGS],
    translate: ['Overlays each row with its translation.', TRANSLATE_SETTINGS],
    pageAccess: ['Hides the rows of pages that the visitor cannot open.', PAGE_ACCESS_SETTINGS],
    routed: ['Keeps root fields to the pages of this site.', ROUTED_SETTINGS],
  },
  // A TYPO3 without Composer keeps its sites in typo3conf.
  files: { siteFolders: ['typo3conf'], readSite: readSiteFile, schemaPath },
  conventions,
  init: initRules,
  languages: (config, warnings) =>
    config.settings.typo3?.languages ? siteLanguages(config, warnings) : undefined,
  advise,
  provide({ config, options, tables, warnings }) {
    // In use from now on, so that a mistake in its behaviors stops the start.
    if (config.settings.typo3?.pageAccess) tables.find('pages')
    const site = config.settings.typo3?.languages ? toSite(config.site, warnings) : undefined
    return {
      behaviors: {
        enableFields: enableFields(options),
        translate: translate(site?.languages, config.settings.typo3),
        pageAccess: pageAccess(tables),
        routed: routed(() => readSites(config, warnings, {}).map(({ rootPageId }) => rootPageId)),
      },
    }
  },
}
