export const MEDIA_TYPES = {
  json: 'application/json',
  xml: 'application/xml',
  csv: 'text/csv',
  md: 'text/markdown',
  jsonld: 'application/ld+json',
  ttl: 'text/turtle',
  rdf: 'application/rdf+xml',
}

export type Format = keyof typeof MEDIA_TYPES

export const FORMATS = Object.keys(MEDIA_TYPES) as Format[]
