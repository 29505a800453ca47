import type { GraphQLResolveInfo } from 'graphql'
import type { Row } from '../lib/api/values.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Plan } from '../lib/plan/plan.js'

// Counting can cost far more than a page. So a connection that the host may cache is not counted or summed in
// advance. It carries its `Origin`, plain data that survives any cache's storage, from which total-count.ts
// fetches those figures if a later query asks for them.

const ORIGIN = '@origin'

export interface Origin {
  readonly typeName: string
  readonly fieldName: string
  readonly args: Arguments
  /** For a relation: its parent's reference. */
  readonly reference: unknown
}

export function allowLateCount(
  plan: Plan,
  value: unknown,
  { parentType, fieldName }: GraphQLResolveInfo,
  args: Arguments,
  reference: unknown = null,
): unknown {
  if (!plan.mayBeKept || plan.collection.shape !== 'connection') return value
  const origin: Origin = { typeName: parentType.name, fieldName, args, reference }
  return {
    ...(value as Row),
    ...(!plan.parts.has('totalCount') && { totalCount: undefined }),
    [ORIGIN]: origin,
  }
}

export function originOf(connection: unknown): Origin | undefined {
  return (connection as Row)[ORIGIN] as Origin | undefined
}
