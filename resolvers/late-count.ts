import type { Row } from '../lib/api/values.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Plan } from '../lib/plan/plan.js'

// Counting can cost far more than a page. So a connection that a cache may keep is counted only when
// asked, and until then carries what that takes, as plain data which survives any cache's storage.

const ORIGIN = '@origin'

interface Origin {
  readonly typeName: string
  readonly fieldName: string
  readonly args: Arguments
  /** For a relation: its parent's reference. */
  readonly reference?: unknown
}

export function allowLateCount(plan: Plan, value: unknown, origin: Origin): unknown {
  const isUncounted =
    plan.mayBeKept && plan.collection.shape === 'connection' && !plan.parts.has('totalCount')
  return isUncounted ? { ...(value as Row), totalCount: undefined, [ORIGIN]: origin } : value
}

export function uncountedOrigin(connection: unknown): Origin | undefined {
  return (connection as Row)[ORIGIN] as Origin | undefined
}
