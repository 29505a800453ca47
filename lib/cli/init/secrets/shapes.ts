import { hasForeignKey, type Column, type Table } from '../../../api/catalog.js'
import { anyOf, spoken } from '../../../util/words.js'
import { isCredential } from './names.js'

type Shape = readonly [what: string, test: (value: string) => boolean]

const matching = (...patterns: RegExp[]): Shape[1] => RegExp.prototype.test.bind(anyOf(...patterns))

/** Hardly anything else looks like these, so one value is enough. Prose that quotes one does not count. */
const UNMISTAKABLE: readonly Shape[] = [
  [
    'password hashes',
    matching(
      /^(\{\w+\}|bcrypt\w*\$)?\$(2[abxy]?|argon2(id|i|d)|scrypt|pbkdf2[\w-]*|apr1|[1567y])\$\S{20,}$/,
      /^\$[PHS]\$[\w./]{31,}$|^\*[\dA-F]{40}$/,
      /^(:?pbkdf2[\w:]*|scrypt[\d:]*|argon2|SCRAM-SHA-256)[$:]\S{20,}$|^\{(S?SHA\d*|S?MD5|CRYPT)\}\S{13,}$/,
    ),
  ],
  ['private keys', matching(/^-----BEGIN [A-Z ]*PRIVATE KEY|^AGE-SECRET-KEY-/)],
  [
    'access tokens',
    matching(
      /^(Bearer )?eyJ[\w-]{8,}(\.[\w-]*\.[\w.-]*|\.[\w-]{100,})$|^(Bearer [\w.~+/-]{20,}=*|otpauth:\/\/\S+)$/,
      /^([sr]k_(live|test)_|whsec_|gh[pousr]_|github_pat_|glpat-|xox[abprs]-|shpat_|AIza|ya29\.|SG\.)[\w.-]{16,}$/,
      /^sk-[\w-]{32,}$|^(AKIA|ASIA)[A-Z\d]{16}$|^base64:[\w+/]{22,}=*$/,
      /^https:\/\/(hooks\.slack\.com\/services|discord(app)?\.com\/api\/webhooks)\/\S+$/,
    ),
  ],
  [
    'encrypted data',
    matching(/^(gAAAAA|vault:v\d+:|eyJpdiI6|U2FsdGVkX1)\S{16,}$|^-----BEGIN PGP MESSAGE/),
  ],
  [
    'addresses with a password',
    matching(
      /^[a-z][\w+:]*:\/\/[^\s/:@]*:[^\s/@]+@\S+$/,
      /^\w+:\S*[?&](password|(client_)?secret|api_?key|access_token)=[^\s&]\S*$/,
      /^(\w[\w ]*=[^;]*; ?)+([Pp]assword|[Pp]wd|AccountKey)=[^;]/,
    ),
  ],
  ['JSON with a secret in it', hasSecretEntry],
  ['bank account numbers', isIban],
]

/** A harmless value may look like these by chance, so most of the values must. */
const LIKELY: readonly Shape[] = [
  ['card numbers', isCardNumber],
  ['social security numbers', matching(/^(?!000|666|9)\d{3}-(?!00)\d{2}-(?!0000)\d{4}$/)],
]

/** Names under which random text is meant to be seen: ids, checksums and what is made for addresses. */
const PUBLIC_RANDOM =
  /(id|ids|identifier|hash|sum|sha ?\d*|md ?5|crc ?\d*|etag)$|\b(ref|reference|slug|commit|rev|revision|version|fingerprint|public|pub|address|tx|txn|transaction|file|filename|path|image|avatar|photo|thumbnail|name|sku|serial|tracking|idempotency|cache|object|storage)\b/

/** A UUID's 128 bits in base 62, as Spotify's ids are, or as a ULID. Few random keys start with so low a digit. */
const SHORT_UUID = /^[0-7]([A-Za-z\d]{21}|[A-HJKMNP-TV-Z\d]{25})$/

/** What kind of secret these values of a column look like, if any. The answer holds nothing of a value. */
export function secretShapeOf(
  table: Table,
  column: Column,
  values: readonly string[],
): string | undefined {
  const areMost = (test: Shape[1]): boolean => values.filter(test).length > values.length * 0.75
  const shape =
    UNMISTAKABLE.find(([, test]) => values.some(test)) ?? LIKELY.find(([, test]) => areMost(test))
  if (shape) return shape[0]
  const isMeantToBeSeen =
    table.primaryKey.includes(column.name) ||
    hasForeignKey(table, column) ||
    PUBLIC_RANDOM.test(spoken(column.name)) ||
    values.every((value) => SHORT_UUID.test(value))
  return !isMeantToBeSeen && column.kind === 'text' && areMost(isRandom) ? 'random keys' : undefined
}

/** By pattern, since a value may be cut short. */
function hasSecretEntry(value: string): boolean {
  if (!/^[[{]/.test(value)) return false
  const entries = [...value.matchAll(/"([\w -]{1,40})"\s*:\s*"[^"]/g)]
  return entries.some(([, name]) => isCredential(spoken(name!)))
}

/** ISO 13616: with its first four characters moved to the end, and letters as numbers, it leaves 1 modulo 97. */
function isIban(value: string): boolean {
  const text = value.replace(/[\s-]/g, '').toUpperCase()
  // One in 97 would pass by chance, which is too many for a column of checksums or UUIDs.
  if (/^[\dA-F]+$/.test(text) && /[A-F]/.test(text.slice(2))) return false
  if (!/^[A-Z]{2}\d{2}[A-Z\d]{11,30}$/.test(text) || !/\d{6}/.test(text)) return false
  const digits = [...(text.slice(4) + text.slice(0, 4))].map((sign) => parseInt(sign, 36))
  return BigInt(digits.join('')) % 97n === 1n
}

/** The prefix and length of a large issuer, and Luhn's check digit. */
function isCardNumber(value: string): boolean {
  const text = value.replace(/[ -]/g, '')
  if (!/^(3[47]\d{13}|(4\d|5[1-5]|2[2-7]|35|6[025])\d{14})$/.test(text)) return false
  const terms = [...text].reverse().map((digit, place) => Number(digit) * (place % 2 ? 2 : 1))
  return terms.reduce((sum, term) => sum + (term > 9 ? term - 9 : term), 0) % 10 === 0
}

/** Text that is too long to guess. Unlike words, it keeps changing between digits and cases. */
function isRandom(value: string): boolean {
  if (/^[\da-f-]+$/i.test(value)) return /^(?=.*\d)(?=.*[a-f])\w{32,}$/i.test(value)
  const runs = value.match(/\d+|[a-z]+|[A-Z]+/g)?.length ?? 0
  if (/^([a-z\d]{24,}|[A-Z\d]{24,})$/.test(value)) return runs > value.length * 0.2
  const isBase64 = /^(?=.*[a-z])(?=.*[A-Z])[\w+/-]{20,}={0,2}$/.test(value)
  return isBase64 && runs > value.length * 0.45
}
