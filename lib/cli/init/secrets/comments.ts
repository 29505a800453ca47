import {
  hasForeignKey,
  isTemporal,
  isWholeNumber,
  type Column,
  type Table,
} from '../../../api/catalog.js'
import { anyOf, spoken } from '../../../util/words.js'
import { isFlag, namesSecret } from './names.js'
import { readingsOf } from './spellings.js'

/** An order to keep something from the public, whatever it holds. */
const KEEP_BACK = anyOf(
  /\b(not|never|don t)( to)?( be| ever)? (expose|publish|disclose|reveal|share|leak)/,
  /\b(not|never|don t)( to)?( be)? (show|display|return|sen[dt]|visible)\w* .*\b(public|publicly|clients?|api|anyone)\b/,
  /\bnot (for (the )?)?public\b|\bkeep (it |this )?(private|secret)\b|^(strictly )?private$/,
  /\b((must|should|shall|(has|have|needs?|is|are) to)( always)? (stay|remain|be)|stays|remains|kept) (strictly )?(private|secret|internal)\b/,
  /\binternal( use)? only\b|^(do not|don t|never) (show|display)$|\bnot leave the (server|database)\b/,
)

/** Unless the clause denies it, or speaks of another thing, as in "whether the ticket is confidential". */
const CLASSIFIED =
  /\b(confidential|(?<!(case|accent|time) )sensitive|pii|personal data|vertraulich|geheim)\b|^(top )?secret$/
/** Speaks of something that the column only goes with, as in "shown before sensitive content". */
const OTHER_THING =
  /\b(before|after|above|over|beside|instead of|in place of|(warning|notice|label|banner)s?( \w+)? (about|for|of|on)) (an? |the |any )?(sensitive|confidential)\b/g
/** What a flag with such a comment marks in its row. The flag itself is harmless. */
const FLAGGED_THING = /\b(sensitive|confidential) (content|material|media|image|post|topic)s?\b/g
const DENIAL = /\b(not|no|non|never|without|nothing|isn t)\b/
const QUESTION = /\b(whether|if|when|marks?)\b/

/** How a secret is stored, or what it is for. */
const TREATMENT =
  /\b(encrypted|hashed|salted|bcrypt|scrypt|argon ?2\w*|pbkdf ?2)\b|\b(to|for) (log ?in\b|sign(?! (up|off))|signing|authenticat|encrypt|decrypt|unlock)\w*\b|^(signs|authenticates|unlocks)\b/

const LEAD_IN =
  /^((stores|holds|contains|keeps) )?((.* )?(hash|digest|copy|value|list|table) of )?((the|an?) )?/
const QUALIFIER =
  /\b(of|for|to|in|on|at|by|from|with|about|that|which|who|why|when|where|whether|if|used|issued|given|sent)\b.*/

function clausesOf(comment = ''): string[] {
  return comment
    .split(/[.,;:!()[\]\n]| - /)
    .map(spoken)
    .filter(Boolean)
}

/** What each clause says that the thing is: `url` for "URL of the token endpoint". */
export function subjectsOf(comment: string | undefined): string[] {
  return clausesOf(comment)
    .filter((clause) => !DENIAL.test(clause))
    .map((clause) => clause.replace(LEAD_IN, '').replace(QUALIFIER, '').trim())
}

/** Whether the comment of a table or a column says that it is not for the public. */
export function isMarkedPrivate(comment: string | undefined): boolean {
  return clausesOf(comment).some(saysPrivate)
}

function saysPrivate(clause: string): boolean {
  if (QUESTION.test(clause)) return false
  const isClassified = CLASSIFIED.test(clause.replace(OTHER_THING, '')) && !DENIAL.test(clause)
  return isClassified || KEEP_BACK.test(clause)
}

/** A flag's comment may only say what it marks: "Sensitive content", or "Confidential" for `is_confidential`. */
function isFlagMarkedPrivate({ name, comment }: Column): boolean {
  return clausesOf(comment).some((clause) =>
    CLASSIFIED.test(spoken(name))
      ? saysPrivate(clause) && KEEP_BACK.test(clause)
      : saysPrivate(clause.replace(FLAGGED_THING, '')),
  )
}

export function isSecretByComment(table: Table, column: Column): boolean {
  const { comment } = column
  if (isFlag(column)) return isFlagMarkedPrivate(column)
  if (isMarkedPrivate(comment)) return true
  const isKey = table.primaryKey.includes(column.name) || hasForeignKey(table, column)
  // Such a column only tells about a secret, such as which one it is or when it was changed.
  if ((isKey && isWholeNumber(column)) || isTemporal(column) || column.kind === 'enum') return false
  return (
    subjectsOf(comment)
      .flatMap(readingsOf)
      .some((subject) => namesSecret(subject, column)) ||
    clausesOf(comment).some(
      (clause) => TREATMENT.test(clause) && !DENIAL.test(clause) && !QUESTION.test(clause),
    )
  )
}
