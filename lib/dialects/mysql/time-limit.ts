/**
 * Has the server stop a statement. MariaDB reads the first comment and MySQL the second, which
 * covers a SELECT only. The limit is rounded up, so that most runs have the same text.
 */
export function withTimeLimit(statement: string, remainingMs: number): string {
  if (!/^\s*(select|with|insert|update|delete)\b/i.test(statement)) return statement
  const step = remainingMs > 1000 ? 1000 : 100
  const limit = Math.max(1, Math.ceil(remainingMs / step)) * step
  const hinted = statement.replace(/^\s*select\b/i, `$& /*+ MAX_EXECUTION_TIME(${limit}) */`)
  return `/*M! set statement max_statement_time = ${limit / 1000} for */ ${hinted}`
}
