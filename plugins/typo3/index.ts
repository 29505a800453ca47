import type { Extension } from '../../lib/api/extension.js'
import {
  ENABLE_FIELDS_SETTINGS,
  enableFields,
  type EnableFieldsOptions,
} from './behaviors/enable-fields.js'
import { conventions } from './conventions.js'
import { initRules } from './init-rules.js'
import { schemaPath, type PathSettings } from './schema-path.js'
import { readSiteFile } from './site-file.js'

/** TYPO3's site files, conventions and visibility rules. */
export const typo3: Extension<PathSettings, EnableFieldsOptions> = {
  settings: {
    extensionPaths: {
      description:
        'Extension key to folder, for EXT: paths that no TYPO3 project around this file resolves.',
      type: 'object',
      additionalProperties: { $ref: '#/definitions/name' },
    },
  },
  behaviorSettings: { enableFields: ENABLE_FIELDS_SETTINGS },
  // A TYPO3 without Composer keeps its sites in typo3conf.
  files: { siteFolders: ['typo3conf'], readSite: readSiteFile, schemaPath },
  conventions,
  init: initRules,
  provide: ({ options }) => ({ behaviors: { enableFields: enableFields(options) } }),
}
