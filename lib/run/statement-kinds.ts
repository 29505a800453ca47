// What the text of a statement that the host has written tells about it.

import type { CompiledQuery } from 'kysely'

type Text = Pick<CompiledQuery, 'sql'>

const LEADING_COMMENTS = /^(?:\s|--.*|\/\*[^]*?\*\/)*/
/** As in `select place_order($1)`, which is how a function that writes is called. */
const CALLS_FUNCTION = /^select\s+(\*\s+from\s+)?(?!(count|exists)\b)[\w."`]+\s*\(/i

const STEPS = {
  configure: /^set\s+transaction\b/i,
  // MariaDB's `begin not atomic` starts a block of statements.
  begin: /^(begin(?!\s+not\b)|start\s+transaction)\b/i,
  commit: /^(commit|end)\b/i,
  rollback: /^(rollback|abort)(\s+(work|transaction))?[\s;]*$/i,
}

export type TransactionStep = keyof typeof STEPS

const bareTextOf = (sql: string): string => sql.replace(LEADING_COMMENTS, '')

/** Undefined for a statement that neither begins nor ends a transaction. */
export function transactionStepOf({ sql }: Text): TransactionStep | undefined {
  const text = bareTextOf(sql)
  return (Object.keys(STEPS) as TransactionStep[]).find((step) => STEPS[step].test(text))
}

/** Whether a statement may change something. */
export function mayWrite({ sql }: Text): boolean {
  const text = bareTextOf(sql)
  if (/^[\s(]*select\b/i.test(text)) return CALLS_FUNCTION.test(text)
  return /\b(insert|update|delete|replace|merge|call|do|truncate)\b/i.test(text)
}
