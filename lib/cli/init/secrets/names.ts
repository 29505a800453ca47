import {
  hasForeignKey,
  isTemporal,
  isWholeNumber,
  type Column,
  type Table,
} from '../../../api/catalog.js'
import { singular, spoken, wordsOf } from '../../../util/words.js'
import { anyPhraseOf, readingsOf } from './spellings.js'

const CREDENTIAL = anyPhraseOf(
  /pass(wor[dt]|wd|phrase|code)|kennwort|contrasena|\bsenha\b|mot de passe|secret(?!ar)|token(?!s? count)|credential/,
  /(api|private|access|auth|encryption|session) ?key/,
  /\b((user)?(pass|pwd?)(hash)?|pswd?|salt|t?otp|mfa|(forgot|reset) ?(hash|code)|(recovery|backup) codes?|session id)\b/,
)

/** A flag of such a name, like `weekly_digest`, is a preference. */
const SECRET_VALUE = anyPhraseOf(
  /(activat(e|ion)|reset|confirm(ation)?|verif(y|ication)|unlock|recovery|invit(e|ation)|remember( me)?|login|magic|sign ?up|validation|unsubscribe|email change) ?(key|code|hash|link|nonce)s?\b/,
  /\b(signing|hmac|consumer|licen[cs]e|registration|act|activ|master|shared|webhook|ssh) ?keys?\b/,
  /\b(jwt|bearer|psk|nonce|security answer|(2 ?fa|two factor|[th]?otp|mfa|wallet|key) seed)( hash)?$|^key hash$/,
  /digests?( hash| value| ha ?1)?$/,
  /\b(o?auth(ori[sz]ation|entication)?|access|security|2 ?fa|two factor|one time|access grant) ?codes?\b|\bcode verifier\b|^authori[sz]ation( header| grant)?$/,
  /\b((credit|debit|bank|gift|payment)?card|cc) ?(number|num|no|nr)\b(?! last ?(4|four))|(credit|debit|payment) ?card$/,
  /\b(cvv|cvc)2?\b|\bcard (security|verification)|\bgift ?card code$|\bprimary account number$/,
  /^(card |hashed |encrypted )?(pin|pan)( hash| number)?$|\bsession (key|data)$/,
  /\b(security|concurrency) stamp\b/,
  /\b(app|application|client|server|service|admin|deploy|stream|crypto|cipher|aes|rsa|priv|enc|subscription) ?keys?$/,
  /\b(gpg|pgp|s?ftp|wi ?fi|wpa|stripe|paypal|aws|azure|google|maps|slack|twilio|sendgrid|mailgun|open ?ai) ?keys?$|\bkey material$/,
  /\b(session|auth) cookie$|^mnemonic$|\b(database|db) ur[il]$|\b(card|cc) exp(iry|iration)?( month| year)?$/,
  /\bpin ?(code|number|no|hash)$|\b(atm|card|login|security|access|user|wallet|door|sim|voicemail|account) pin$|\b(puk|[mt]pin)\b/,
  /\b((door|alarm|gate|lock|safe) ?(code|combination)|(seed|recovery|mnemonic) (phrase|words)|connection string|dsn|maiden name)$/,
)

/** Numbers with which someone could pose as a person, or draw on their account. */
const PERSONAL_NUMBER = new RegExp(
  `\\b(${
    anyPhraseOf(
      /ssn( last ?(4|four))?|itin|nino?|bsn|cpf|dni|nif|aadhaa?r|pesel|personnummer|steuer ?(id|nummer)|social (security|insurance)/,
      /national (id|identity|identification|insurance)|tax ?(payer )?(id|identification|file)/,
      /(passport|(id|identity) card|nhs|ni|medicare|tax|routing|sin|tin) ?(number|num|no|nr)|^passport/,
      /driv(ers?|er s|ing) ?licen[cs]e|iban|bban|bank sort code|kontonummer|bank ?(account|acct)|(account|acct) ?(number|num|no|nr)/,
    ).source
  })( ?(number|num|no|nr))?$`,
)

/** A column that has its meaning from its table, as in `api_keys.key` or `credit_cards.number`. */
export const PLAIN_COLUMN = /^(key|code|number|value|hash|id)$/

const SETTINGS_TABLE =
  /(option|meta|meta ?data|setting|config|configuration|config data|preference|variable|parameter|secret|registry|\b(pref|param|kv))s?$/

/** Settings only where they belong to the system or to an account, and not to a product. */
const PROPERTIES_TABLE =
  /\b(user|account|app|application|sys|system) (attribute|propert(y|ie)|prop)s?$/

const SETTING_NAMES = 'key k name path var variable option setting property attribute'.split(' ')

const HAS_SETTINGS = /\b(user|account|tenant|site|blog|app|plugin)\b/

export const isFlag = (column: Column): boolean => column.kind === 'boolean' || !!column.isFlag

/** Whether the words name a credential itself, and not something about one, such as `token_type`. */
export function isCredential(words: string): boolean {
  return /(pass(word|wd|phrase)|\bpwd|secret|token|(api|private|access|secret) ?key|authorization)$/.test(
    words,
  )
}

/** Whether these words, said of the column, name a secret. */
export function namesSecret(words: string, column: Column): boolean {
  // Such as `max_tokens`, which counts words.
  if (isWholeNumber(column) && /\btokens\b/.test(words)) return false
  if (CREDENTIAL.test(words)) return true
  if (isFlag(column)) return false
  return SECRET_VALUE.test(words) || (PERSONAL_NUMBER.test(words) && !isTemporal(column))
}

export function isSecretByName(table: Table, column: Column): boolean {
  return readingsOf(column.name).some((words) => isSecretAs(words, table, column))
}

function isSecretAs(words: string, table: Table, column: Column): boolean {
  const isText = column.kind === 'text'
  if (namesSecret(words, column))
    return !(PERSONAL_NUMBER.test(words) && isRowKey(words, table, column))
  // Joomla has its key in `activation`, where others have a date.
  if (words === 'activation' && isText) return true
  if (isFlag(column) || !PLAIN_COLUMN.test(words) || (words === 'id' && !isText)) return false

  const owner = singular(wordsOf(table.name)).join(' ')
  return (
    (words !== 'id' && /\b(token|secret|password|credential|api ?key)$/.test(owner)) ||
    SECRET_VALUE.test(`${owner} ${words}`) ||
    (/ (key|code)$/.test(owner) && (CREDENTIAL.test(owner) || SECRET_VALUE.test(owner)))
  )
}

/** Such as the `tax_id` of a product, or the `account_no` of a ledger: the key of a row, and no one's own number. */
function isRowKey(words: string, table: Table, column: Column): boolean {
  const isReference = hasForeignKey(table, column)
  if (isWholeNumber(column) && (isReference || /tax ?id$/.test(words))) return true
  return /^(account|acct)/.test(words) && (isReference || table.primaryKey.includes(column.name))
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
