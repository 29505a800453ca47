import type { PathSettings } from './schema-path.js'

export interface Typo3Settings extends PathSettings {
  typo3?: { languages?: boolean; pageAccess?: boolean; hidePagesIfNotTranslatedByDefault?: boolean }
}

export const SETTINGS_SCHEMAS = {
  extensionPaths: {
    description:
      'Extension key to folder, for EXT: paths that no TYPO3 project around this file resolves.',
    type: 'object',
    additionalProperties: { $ref: '#/definitions/name' },
  },
  typo3: {
    description: "TYPO3's rules for a whole site.",
    $comment: 'guards',
    type: 'object',
    additionalProperties: false,
    properties: {
      languages: {
        description: "Serve each record once, in one of the site's languages.",
        type: 'boolean',
      },
      hidePagesIfNotTranslatedByDefault: {
        description: "TYPO3's setting of this name, which is not in the database.",
        type: 'boolean',
      },
      pageAccess: {
        description: 'Hide the records of pages that the visitor cannot open.',
        type: 'boolean',
      },
    },
  },
}

export const IMPORTS_SCHEMA = {
  description: 'A list of other YAML files to merge into this one, which wins over them.',
  items: {
    properties: {
      resource: { description: 'The path, from this file or starting with EXT:.' },
      glob: { description: 'Whether that path is a pattern.' },
    },
  },
}
