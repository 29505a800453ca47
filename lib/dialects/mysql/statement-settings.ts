/** The longest path by which a recursive query can sort: over 8,000 levels of a tree. */
export const PATH_BYTES = 256 * 1024

/** Marks an insert that leaves a column to a trigger. Without one, a lax server would make a value up. */
export const STRICT = '/* strict */'

/** At its own limit of 1000 steps, MariaDB ends a recursion without an error. */
const STEPS = 2 ** 32 - 1
const SORTING = { max_sort_length: PATH_BYTES, sort_buffer_size: 64 * PATH_BYTES }

/**
 * Has the server stop a statement in time, and take a recursion to its end. MariaDB reads the first
 * comment and MySQL the second. A statement that has them already stays as it is.
 */
export function withSettings(statement: string): (remainingMs?: number) => string {
  let last: { limit?: number; text: string } | undefined
  return (remainingMs) => {
    const limit = remainingMs === undefined ? undefined : roundUp(remainingMs)
    if (!last || last.limit !== limit) last = { limit, text: textFor(statement, limit) }
    return last.text
  }
}

/** So that most runs have the same text. */
function roundUp(milliseconds: number): number {
  const step = milliseconds > 1000 ? 1000 : 100
  return Math.max(1, Math.ceil(milliseconds / step)) * step
}

function textFor(statement: string, limitMs: number | undefined): string {
  if (!/^\s*(select|with|insert|update|delete)\b/i.test(statement)) return statement
  const settings: string[] = []
  const hints: string[] = []

  if (limitMs !== undefined) {
    settings.push(`max_statement_time = ${limitMs / 1000}`)
    hints.push(`MAX_EXECUTION_TIME(${limitMs})`)
  }
  if (/\bwith\s+recursive\b/i.test(statement)) {
    const sorting = Object.entries(SORTING).map(([name, value]) => `${name} = ${value}`)
    settings.push(`max_recursive_iterations = ${STEPS}`, ...sorting)
    hints.push(
      ...[`cte_max_recursion_depth = ${STEPS}`, ...sorting].map((setting) => `SET_VAR(${setting})`),
    )
  }
  // A page's boundary narrows an index range only if it is looked up before the plan is made.
  if (statement.includes(' limit 1 offset ')) settings.push(`expensive_subquery_limit = ${STEPS}`)
  if (statement.startsWith(`insert ${STRICT}`))
    settings.push("sql_mode = concat(@@sql_mode, ',STRICT_ALL_TABLES')")
  if (settings.length === 0) return statement
  const hinted = statement.replace(/^\s*select\b/i, `$& /*+ ${hints.join(' ')} */`)
  return `/*M! set statement ${settings.join(', ')} for */ ${hinted}`
}
