import type { GraphQLResolveInfo } from 'graphql'
import type { RequestContext } from './context.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- The user's SDL decides these types. */

/** The resolver of a field below the root, registered under a name such as `Ticket.isOverdue`. */
export type ComputedResolver = (
  row: any,
  args: any,
  context: RequestContext,
  info: GraphQLResolveInfo,
) => unknown

export interface ComputedOptions<Need extends string = string> {
  /** The fields and relations that the resolver reads of its row. Default: all fields that have a column. */
  readonly needs?: readonly Need[]
}
