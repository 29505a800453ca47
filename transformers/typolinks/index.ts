import type { Extension, SiteConfig, Warnings } from '../../lib/toolkit/index.js'
import { adviseOnLinks } from './advice.js'
import { readRecordTemplates, type TypolinksSettings } from './record-links.js'
import type { Site } from './site.js'
import { linkTransformers } from './typolinks.js'

/** The configuration's own site, then the others that links may lead to. */
export type ReadSites = (
  config: SiteConfig,
  warnings: Warnings,
  options: { frontendBase?: boolean },
) => [Site, ...Site[]]

/** A setting of the TYPO3 extension, which also decides where a page may be linked. */
interface PageSettings {
  typo3?: { hidePagesIfNotTranslatedByDefault?: boolean }
}

const NEED_SITES = ['typolinks', 'typolinkUrl', 'pageUrl']

const IGNORED: Warnings = { warn() {} }

export function typolinks(readSites: ReadSites): Extension<TypolinksSettings & PageSettings> {
  return {
    settings: { typolinks: SETTINGS_SCHEMA },
    advise: adviseOnLinks,
    provide(setup) {
      const { config, tables, warnings } = setup
      const { frontendBase, absoluteFiles = false } = config.settings.typolinks ?? {}
      const transforms = Object.values(config.settings.fieldTransforms ?? {})
      const isUsed = transforms.some((fields) =>
        Object.values(fields).some((name) => NEED_SITES.includes(name)),
      )
      // What is wrong with the site's other keys is of no concern to anything else.
      const sites = readSites(config, isUsed ? warnings : IGNORED, { frontendBase })
      const records = readRecordTemplates(setup)
      const hidesUntranslated = config.settings.typo3?.hidePagesIfNotTranslatedByDefault ?? false
      return {
        transformers: linkTransformers({
          tables,
          sites,
          records,
          absoluteFiles,
          hidesUntranslated,
        }),
      }
    },
  }
}

const SETTINGS_SCHEMA = {
  description: 'How t3:// links become URLs.',
  type: 'object',
  additionalProperties: false,
  properties: {
    absoluteFiles: { description: "Give the URLs of files the site's origin.", type: 'boolean' },
    frontendBase: {
      description: "Lead links to pages to a headless site's frontendBase.",
      type: 'boolean',
    },
    records: {
      description:
        'For t3://record links: identifier to a URL template such as /news/{uid}, or to url and table.',
      type: 'object',
      propertyNames: { title: 'identifier' },
      additionalProperties: {
        type: ['string', 'object'],
        required: ['url'],
        additionalProperties: false,
        properties: {
          url: { description: 'The URL template.', $ref: '#/definitions/name' },
          table: { description: 'The table of the records.', $ref: '#/definitions/name' },
        },
      },
    },
  },
}
