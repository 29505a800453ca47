// What the text of a statement that the host has written tells about it.

import type { CompiledQuery } from 'kysely'
import { RepositoryError } from '../api/errors.js'
import type { Dialect } from '../database/dialect.js'
import { excerpt } from '../limits/short-errors.js'

type Text = Pick<CompiledQuery, 'sql'>

const LEADING_COMMENTS = /^(?:\s|--.*|\/\*[^]*?\*\/)*/
/** As in `select place_order($1)`, which is how a function that writes is called. */
const CALLS_FUNCTION = /^select\s+(\*\s+from\s+)?(?!(count|exists)\b)[\w."`]+\s*\(/i

/** A name before a parenthesis, with its schema if it has one. */
const CALLS = /([\w."`]+)\s*\(/g

/** The built-in functions that only read, and the keywords and types that a parenthesis may follow. */
const ONLY_READS = new Set(
  `count min max sum avg every bool_and bool_or bit_and bit_or stddev stddev_pop stddev_samp variance var_pop var_samp
  percentile_cont percentile_disc mode array_agg string_agg group_concat row_number rank dense_rank lag lead first_value
  last_value coalesce nullif ifnull isnull if greatest least cast convert abs ceil ceiling floor round trunc truncate mod
  power sqrt sign random rand lower upper length char_length concat concat_ws substring substr left right trim ltrim rtrim
  lpad rpad replace position split_part format md5 now current_timestamp curdate utc_timestamp unix_timestamp
  from_unixtime date time year month day extract date_part date_trunc date_format date_add date_sub datediff timestampdiff
  age to_char to_date to_timestamp to_json to_jsonb row_to_json array_length cardinality unnest generate_series
  gen_random_uuid uuid version database current_database current_setting
  select distinct from join lateral on using where and or not in exists any all some as by having over filter group
  case when then else between like union intersect except values array row numeric decimal char varchar`.split(
    /\s+/,
  ),
)
const JSON_FUNCTION =
  /^jsonb?_(agg|array(agg|_elements(_text)?|_length)?|build_(array|object)|each(_text)?|extract|length|object(_?agg)?|unquote|value)$/

const STEPS = {
  configure: /^set\s+transaction\b/i,
  // MariaDB's `begin not atomic` starts a block of statements.
  begin: /^(begin(?!\s+not\b)|start\s+transaction)\b/i,
  commit: /^(commit|end|prepare\s+transaction)\b/i,
  // Not `rollback to savepoint`, after which the transaction goes on.
  rollback: /^(rollback|abort)\b(?!(\s+(work|transaction))?\s+to\b)/i,
}

export type TransactionStep = keyof typeof STEPS

const bareTextOf = (sql: string): string => sql.replace(LEADING_COMMENTS, '')

/** Undefined for a statement that neither begins nor ends a transaction. */
export function transactionStepOf({ sql }: Text): TransactionStep | undefined {
  const text = bareTextOf(sql)
  return (Object.keys(STEPS) as TransactionStep[]).find((step) => STEPS[step].test(text))
}

export function wouldEndTransaction(text: string): Error {
  return new RepositoryError(
    `"${excerpt(text)}" would end the repository's transaction. Use db.transaction() to nest another in it`,
  )
}

/** Throws if the text has a statement that would end the open transaction, or begin another. */
export function assertKeepsTransaction(text: string, dialect: Dialect): void {
  if (/^(select|insert|update|delete|with)\b/i.test(text) && !text.includes(';')) return
  for (const sql of dialect.statementsIn(text)) {
    if ((transactionStepOf({ sql }) ?? 'configure') !== 'configure') throw wouldEndTransaction(text)
    if (dialect.commitsFirst?.(sql) === 'yes')
      throw new RepositoryError(
        `"${excerpt(text)}" would make this database commit the repository's transaction. Send it before or after the transaction`,
      )
  }
}

/** Whether a statement may change something. */
export function mayWrite({ sql }: Text): boolean {
  const text = bareTextOf(sql)
  if (/^[\s(]*select\b/i.test(text)) return CALLS_FUNCTION.test(text) && !callsOnlyReaders(text)
  return /^execute\b|\b(insert|update|delete|replace|merge|call|do|truncate)\b/i.test(text)
}

function callsOnlyReaders(text: string): boolean {
  return [...text.toLowerCase().matchAll(CALLS)].every(
    ([, name]) => ONLY_READS.has(name!) || JSON_FUNCTION.test(name!),
  )
}
