import { hasForeignKey, type Column, type Table } from '../../../api/catalog.js'
import { singular, wordsOf } from '../../../util/words.js'
import { subjectsOf } from './comments.js'
import { isFlag } from './names.js'
import { readingsOf } from './spellings.js'

// A column such as `value` or `number` has its meaning from its table.

/** What says which secret a row holds, or whose it is, and gives none of it away. */
const DESCRIPTIVE =
  /(name|\b(label|title|description|note|comment|type|kind|status|state|scope|role|permission|abilitie|provider|issuer|service|environment|region|purpose|algorithm|version|owner|user|by|e?mail|url|host|ip|agent|prefix|hint|fingerprint|used|expire|last ?(4|four)|public key|u?u?id)s?)$/

/** For each kind of table, by the end of its name in the singular: which of its columns are secrets. */
const PURPOSES: readonly (readonly [table: RegExp, isSecret: (words: string) => boolean])[] = [
  [
    /\b((secret|credential|password)s?( store| history)?|vault( item| entry)?|key ?(store|ring|chain)|(api|access|auth|oauth|refresh|reset|bearer) ?token|(api|access|private|signing|encryption|ssh) ?key)$/,
    (words) => !DESCRIPTIVE.test(words),
  ],
  [
    /\b(webhook( endpoint| subscription)?|integration|connector|(api|oauth ?2?) (client|app|application|consumer|user)|service account|(smtp|ftp|mail) (account|server)|(payment )?gateway)$/,
    (words) =>
      /(?<!public |sort |event )\bkey$|\b(auth|signature|header|config|configuration)s?$/.test(
        words,
      ),
  ],
  [
    /\b((mfa|2 ?fa|t?otp|two factor)( \w+)?|authenticator|wallet|security question)$/,
    (words) => /^(key|code)s?$|\b(seed|phrase|answer)$/.test(words),
  ],
  [
    /\b(bank (account|detail)|(payment|payout) (method|account|detail)|passport|(identity|id|kyc) (document|card))$/,
    (words) => /^((account|document) )?(number|no|nr)$|^(account|sort code|details)$/.test(words),
  ],
  [/\b(user|account|member|admin|login)$/, (words) => /^(hash|seed)$/.test(words)],
]

/** Whether the table, by its name or its comment, is there to keep what this column holds. */
export function isSecretByPurpose(table: Table, column: Column): boolean {
  const readings = readingsOf(column.name)
  const isText = ['text', 'json', 'binary'].includes(column.kind)
  const isNumber = readings.some((words) => /\b(number|no|nr|code)$/.test(words)) && !isFlag(column)
  if ((!isText && !isNumber) || hasForeignKey(table, column)) return false
  const subjects = [table.name, ...subjectsOf(table.comment)].map((text) =>
    singular(wordsOf(text)).join(' '),
  )
  return PURPOSES.some(
    ([pattern, isSecret]) =>
      subjects.some((subject) => pattern.test(subject)) && readings.some(isSecret),
  )
}
