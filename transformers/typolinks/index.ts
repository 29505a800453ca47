import type { Extension, SiteConfig, Transformer, Warnings } from '../../lib/toolkit/index.js'
import { adviseOnLinks } from './advice.js'
import { readRecordTemplates, type TypolinksSettings } from './record-links.js'
import type { Site } from './site.js'
import type { LinkTransformers } from './typolinks.js'

/** The configuration's own site, then the others that links may lead to. */
export type ReadSites = (
  config: SiteConfig,
  warnings: Warnings,
  options: { frontendBase?: boolean },
) => [Site, ...Site[]]

const NEED_SITES = ['typolinks', 'typolinkUrl', 'pageUrl']

const IGNORED: Warnings = { warn() {} }

export function typolinks(readSites: ReadSites): Extension<TypolinksSettings> {
  return {
    settings: { typolinks: SETTINGS_SCHEMA },
    advise: adviseOnLinks,
    async provide(setup) {
      const { config, tables, warnings } = setup
      const { frontendBase, absoluteFiles = false } = config.settings.typolinks ?? {}
      const named = Object.values(config.settings.fieldTransforms ?? {}).flatMap((fields) =>
        Object.values(fields),
      )
      const records = readRecordTemplates(setup)
      const needsSites = named.some((name) => NEED_SITES.includes(name))
      async function load(): Promise<LinkTransformers> {
        // A mistake in the site's base or languages matters only where links are made from them.
        const sites = readSites(config, needsSites ? warnings : IGNORED, { frontendBase })
        const { linkTransformers } = await import('./typolinks.js')
        return linkTransformers({ tables, sites, records, absoluteFiles })
      }
      const onFirstCall = loadingOnFirstCall(load)
      return {
        transformers: named.some((name) => name in onFirstCall) ? await load() : onFirstCall,
      }
    },
  }
}

/** A site that names none of the transformers is spared their HTML and XML parsers. Its own code may still call one. */
function loadingOnFirstCall(load: () => Promise<LinkTransformers>): LinkTransformers {
  let loading: Promise<LinkTransformers> | undefined
  const late =
    (name: keyof LinkTransformers): Transformer =>
    async (value, context, source) =>
      (await (loading ??= load()))[name](value, context, source)
  return {
    typolinks: late('typolinks'),
    typolinkUrl: late('typolinkUrl'),
    pageUrl: late('pageUrl'),
    fileUrl: late('fileUrl'),
    fileProperty: late('fileProperty'),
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
