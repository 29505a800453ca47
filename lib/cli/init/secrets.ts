import type { Table } from '../../api/catalog.js'
import { singular, spoken, wordsOf } from './naming.js'

// Guesses from names. A wrong one costs a printed line, and a missed one publishes a secret.

const anyOf = (...patterns: RegExp[]): RegExp =>
  new RegExp(patterns.map(({ source }) => source).join('|'))

const CREDENTIAL = anyOf(
  /pass(word|wd|phrase|code)|secret(?!ar)|token(?!s? count)|credential/,
  /(api|private|access|auth|encryption|session) ?key/,
  /\b(pass|pwd?|salt|t?otp|mfa|(forgot|reset) ?(hash|code)|(recovery|backup) codes?|session id)\b/,
)

/** A flag of such a name, like `weekly_digest`, is a preference. */
const SECRET_VALUE = anyOf(
  /(activat(e|ion)|reset|confirm(ation)?|verif(y|ication)|unlock|recovery|invit(e|ation)|remember( me)?|login|magic) ?(key|code|hash|link|nonce)s?\b/,
  /\b(signing|hmac|consumer|licen[cs]e) ?keys?\b/,
  /digests?( hash| value)?$/,
  /\b(o?auth(ori[sz]ation|entication)?|access|security|2 ?fa|two factor|one time) ?codes?\b|\bcode verifier\b|^authori[sz]ation( header)?$/,
  /(card|\bcc) ?(number|num|no|nr)\b|(credit|debit) ?card$|\b(cvv|cvc)2?\b|\bcard (security|verification)|^(card )?(pin|pan)( hash)?$/,
  /\b(security|concurrency) stamp\b/,
)

/** A column that has its meaning from its table, as in `api_keys.key` or `credit_cards.number`. */
const PLAIN_COLUMN = /^(key|code|number|value|hash|id)$/

const SETTINGS_TABLE =
  /(option|meta|meta ?data|setting|config|configuration|config data|preference|variable|parameter|secret|registry)s?$/

export function looksSecret(table: Table, columnName: string): boolean {
  const words = spoken(columnName)
  const kind = table.columns.get(columnName)?.kind
  if (CREDENTIAL.test(words)) return true
  if (kind === 'boolean' || table.columns.get(columnName)?.isFlag) return false
  if (SECRET_VALUE.test(words)) return true
  if (!PLAIN_COLUMN.test(words) || (words === 'id' && kind !== 'text')) return false

  const owner = singular(wordsOf(table.name)).join(' ')
  return (
    (words !== 'id' && /\b(token|secret|password|credential|api ?key)$/.test(owner)) ||
    SECRET_VALUE.test(`${owner} ${words}`) ||
    (/ (key|code)$/.test(owner) && (CREDENTIAL.test(owner) || SECRET_VALUE.test(owner)))
  )
}

/** In a table such as WordPress's options, no column's name tells which rows are secrets. */
export function holdsKeysAndValues({ name, columns, foreignKeys }: Table): boolean {
  const names = [...columns.keys()].map(spoken)
  const isSettings = SETTINGS_TABLE.test(spoken(name))
  // Such as a product's options.
  const isOfRecords = /options?$/.test(spoken(name)) && foreignKeys.length > 0
  return [...columns.values()].some((column) => {
    const [, prefix] = /^(.*?)(value|val)$/.exec(spoken(column.name)) ?? []
    if (prefix === undefined || !['text', 'json', 'binary'].includes(column.kind)) return false
    const has = (...words: string[]): boolean =>
      words.some((word) => names.includes(prefix + word) || names.includes(word))
    return has('key') || (isSettings && !isOfRecords && has('name', 'path', 'var'))
  })
}
