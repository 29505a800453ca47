/** The longest path by which a recursive query can sort: over 8,000 levels of a tree. */
export const PATH_BYTES = 256 * 1024

/** At its own limit of 1000 steps, MariaDB ends a recursion without an error. */
const STEPS = 2 ** 32 - 1
const SORTING = { max_sort_length: PATH_BYTES, sort_buffer_size: 64 * PATH_BYTES }

/**
 * Has the server stop a statement in time, and take a recursion to its end. MariaDB reads the first
 * comment and MySQL the second. A statement that has them already stays as it is.
 */
export function withSettings(statement: string, remainingMs?: number): string {
  if (!/^\s*(select|with|insert|update|delete)\b/i.test(statement)) return statement
  const settings: string[] = []
  const hints: string[] = []

  if (remainingMs !== undefined) {
    // Rounded up, so that most runs have the same text.
    const step = remainingMs > 1000 ? 1000 : 100
    const limit = Math.max(1, Math.ceil(remainingMs / step)) * step
    settings.push(`max_statement_time = ${limit / 1000}`)
    hints.push(`MAX_EXECUTION_TIME(${limit})`)
  }
  if (/\bwith\s+recursive\b/i.test(statement)) {
    const sorting = Object.entries(SORTING).map(([name, value]) => `${name} = ${value}`)
    settings.push(`max_recursive_iterations = ${STEPS}`, ...sorting)
    hints.push(
      ...[`cte_max_recursion_depth = ${STEPS}`, ...sorting].map((setting) => `SET_VAR(${setting})`),
    )
  }
  if (settings.length === 0) return statement
  const hinted = statement.replace(/^\s*select\b/i, `$& /*+ ${hints.join(' ')} */`)
  return `/*M! set statement ${settings.join(', ')} for */ ${hinted}`
}
