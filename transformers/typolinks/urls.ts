/** A link that cannot be resolved. The message says why. */
export class UnresolvedLink extends Error {}

const MAX_UID = 2 ** 31 - 1

export function parseUid(text: string | null): number {
  if (text !== null && /^\d+$/.test(text) && Number(text) <= MAX_UID) return Number(text)
  throw new UnresolvedLink('it has no valid uid')
}

/** RFC 3986, which unlike `encodeURIComponent` also covers `!'()*`. */
export function encodeSegment(text: string): string {
  return encodeURIComponent(Buffer.from(text).toString()).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  )
}

export function encodeSegments(path: string): string {
  const segments = path.split('/')
  if (segments.includes('..')) throw new UnresolvedLink('its path leads upwards')
  return segments.map(encodeSegment).join('/')
}

/** Encodes what cannot stand in a path, and leaves alone what is encoded already. */
export function encodePath(path: string): string {
  return path.replace(/[^\w\-.~!$&()*+,;=:@/%]+|%(?![\dA-Fa-f]{2})/g, encodeSegment)
}

/** Two slashes at the start would make the first segment a host. */
export function rooted(path: string): string {
  return `/${path.replace(/^\/+/, '')}`
}

export function withQuery(url: string, parameters: Iterable<[string, string]>): string {
  const query = [...parameters].map((pair) => pair.map(encodeSegment).join('=')).join('&')
  return query
    ? url.replace(/^[^#]*/, (start) => `${start}${start.includes('?') ? '&' : '?'}${query}`)
    : url
}

export function withFragment(url: string, fragment: string): string {
  return fragment
    ? `${url.replace(/#.*/, '')}#${fragment.replace(/["'<>`\s]/g, encodeSegment)}`
    : url
}

/** A target as an editor types it: a URL, a path, or a host without a scheme. */
export function externalUrl(target: string): string {
  const url = target.trim()
  if (url === '') throw new UnresolvedLink('its URL is empty')
  // Browsers skip control characters, also in the middle of a scheme.
  const hasScheme = /^[a-z][a-z\d+.-]*:(?!\d+([/?#]|$))/i.test(url.replace(/\p{Cc}/gu, ''))
  if (hasScheme || /^[/#]/.test(url)) return url
  if (/^[^\s/@]+@[^\s/@]+$/.test(url)) return `mailto:${url}`
  return /^([^/?#]*[.:]|localhost\b)/.test(url) ? `http://${url}` : `/${url}`
}

export function assertHarmless(url: string): string {
  const base = 'https://base.invalid'
  if (!URL.canParse(url, base)) throw new UnresolvedLink('its URL is malformed')
  const { protocol } = new URL(url, base)
  if (/^(javascript|vbscript|data):$/.test(protocol))
    throw new UnresolvedLink(`it leads to ${protocol}`)
  return url
}

const MAIL_FIELDS = /^(subject|cc|bcc|body)=/

/** Keeps the fields that TYPO3 keeps, as they are written. */
export function mailtoUrl(link: string): string {
  const mark = link.indexOf('?')
  if (mark === -1) return link
  const fields = link
    .slice(mark + 1)
    .split('&')
    .filter((field) => MAIL_FIELDS.test(field))
  return link.slice(0, mark) + (fields.length > 0 ? `?${fields.join('&')}` : '')
}
