import type { Table } from '../../api/catalog.js'
import { singular, spoken, wordsOf } from './naming.js'

// Guesses from names. A wrong one costs a printed line, and a missed one publishes a secret.

const anyOf = (...patterns: RegExp[]): RegExp =>
  new RegExp(patterns.map(({ source }) => source).join('|'))

const CREDENTIAL = anyOf(
  /pass(word|wd|phrase|code)|secret(?!ar)|token(?!s? count)|credential/,
  /(api|private|access|auth|encryption|session) ?key/,
  /\b((user)?(pass|pwd?)(hash)?|pswd?|salt|t?otp|mfa|(forgot|reset) ?(hash|code)|(recovery|backup) codes?|session id)\b/,
)

/** A flag of such a name, like `weekly_digest`, is a preference. */
const SECRET_VALUE = anyOf(
  /(activat(e|ion)|reset|confirm(ation)?|verif(y|ication)|unlock|recovery|invit(e|ation)|remember( me)?|login|magic|sign ?up|validation|unsubscribe|email change) ?(key|code|hash|link|nonce)s?\b/,
  /\b(signing|hmac|consumer|licen[cs]e|registration|act|activ|master|shared|webhook|ssh) ?keys?\b/,
  /\b(jwt|bearer|psk|nonce|security answer|(2 ?fa|two factor) seed)( hash)?$/,
  /digests?( hash| value| ha ?1)?$/,
  /\b(o?auth(ori[sz]ation|entication)?|access|security|2 ?fa|two factor|one time|access grant) ?codes?\b|\bcode verifier\b|^authori[sz]ation( header| grant)?$/,
  /\b((credit|debit|bank|gift|payment)?card|cc) ?(number|num|no|nr)\b(?! last ?(4|four))|(credit|debit|payment) ?card$/,
  /\b(cvv|cvc)2?\b|\bcard (security|verification)|\bgift ?card code$|\bprimary account number$/,
  /^(card |hashed |encrypted )?(pin|pan)( hash| number)?$|\bsession (key|data)$/,
  /\b(security|concurrency) stamp\b/,
)

/** A column that has its meaning from its table, as in `api_keys.key` or `credit_cards.number`. */
const PLAIN_COLUMN = /^(key|code|number|value|hash|id)$/

const SETTINGS_TABLE =
  /(option|meta|meta ?data|setting|config|configuration|config data|preference|variable|parameter|secret|registry|\b(pref|param|kv))s?$/

/** Settings only where they belong to the system or to an account, and not to a product. */
const PROPERTIES_TABLE =
  /\b(user|account|app|application|sys|system) (attribute|propert(y|ie)|prop)s?$/

const SETTING_NAMES = 'key k name path var variable option setting property attribute'.split(' ')

const HAS_SETTINGS = /\b(user|account|tenant|site|blog|app|plugin)\b/

export function looksSecret(table: Table, columnName: string): boolean {
  const words = spoken(columnName)
  const kind = table.columns.get(columnName)?.kind
  // Such as `max_tokens`, which counts words.
  if ((kind === 'integer' || kind === 'bigint') && /\btokens\b/.test(words)) return false
  if (CREDENTIAL.test(words)) return true
  if (kind === 'boolean' || table.columns.get(columnName)?.isFlag) return false
  // Joomla has its key in `activation`, where others have a date.
  if (SECRET_VALUE.test(words) || (words === 'activation' && kind === 'text')) return true
  if (!PLAIN_COLUMN.test(words) || (words === 'id' && kind !== 'text')) return false

  const owner = singular(wordsOf(table.name)).join(' ')
  return (
    (words !== 'id' && /\b(token|secret|password|credential|api ?key)$/.test(owner)) ||
    SECRET_VALUE.test(`${owner} ${words}`) ||
    (/ (key|code)$/.test(owner) && (CREDENTIAL.test(owner) || SECRET_VALUE.test(owner)))
  )
}

/** In a table such as WordPress's options, no column's name tells which rows are secrets. */
export function holdsKeysAndValues({ name, columns, primaryKey, foreignKeys }: Table): boolean {
  const names = [...columns.keys()].map(spoken)
  const isSettings = SETTINGS_TABLE.test(spoken(name)) || PROPERTIES_TABLE.test(spoken(name))
  const owners = [...columns.keys()]
    .filter((column) => !primaryKey.includes(column) || primaryKey.length > 1)
    .filter(
      (column) =>
        spoken(column).endsWith(' id') || foreignKeys.some((key) => key.columns.includes(column)),
    )
  // Such as a product's options.
  const isOfRecords =
    /options?$/.test(spoken(name)) && owners.some((column) => !HAS_SETTINGS.test(spoken(column)))
  const mayBeSecret = isSettings && !isOfRecords
  return [...columns.values()].some((column) => {
    const value = mayBeSecret ? /^(.*?)(value|val|\bv|\bdata)$/ : /^(.*?)(value|val)$/
    const [, prefix] = value.exec(spoken(column.name)) ?? []
    if (prefix === undefined || !['text', 'json', 'binary'].includes(column.kind)) return false
    const keys = mayBeSecret ? SETTING_NAMES : ['key']
    return keys.some((word) => names.includes(prefix + word) || names.includes(word))
  })
}
