import type { Extension, SiteConfig, Warnings } from '../../lib/toolkit/index.js'
import { readRecordTemplates, type TypolinksSettings } from './record-links.js'
import type { Site } from './site.js'
import { typolinksTransformer } from './typolinks.js'

/** The configuration's own site, then the others that links may lead to. */
export type ReadSites = (config: SiteConfig, warnings: Warnings) => [Site, ...Site[]]

const IGNORED: Warnings = { warn() {} }

export function typolinks(readSites: ReadSites): Extension<TypolinksSettings> {
  return {
    settings: { typolinks: SETTINGS_SCHEMA },
    provide(setup) {
      const { config, tables, warnings } = setup
      const transforms = Object.values(config.settings.fieldTransforms ?? {})
      const isUsed = transforms.some((fields) => Object.values(fields).includes('typolinks'))
      // What is wrong with the site's other keys is of no concern to anything else.
      const sites = readSites(config, isUsed ? warnings : IGNORED)
      const records = readRecordTemplates(setup)
      return { transformers: { typolinks: typolinksTransformer({ tables, sites, records }) } }
    },
  }
}

const SETTINGS_SCHEMA = {
  type: 'object',
  additionalProperties: false,
  properties: {
    records: {
      description:
        'For t3://record links: identifier to a URL template such as /news/{uid}, or to url and table.',
      type: 'object',
      additionalProperties: {
        type: ['string', 'object'],
        required: ['url'],
        additionalProperties: false,
        properties: { url: { $ref: '#/definitions/name' }, table: { $ref: '#/definitions/name' } },
      },
    },
  },
}
