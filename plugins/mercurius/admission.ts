import type { GraphQLError, OperationDefinitionNode } from 'graphql'
import type { MercuriusContext } from 'mercurius'
import { findRefusal, type AskedOperation } from '../../lib/access/check-selection.js'
import type { Role } from '../../lib/access/rules.js'
import type { Visitor } from '../../lib/access/visitor.js'
import { clientError } from '../../lib/api/errors.js'
import { WriteError } from '../../lib/api/write-error.js'
import { Deadline } from '../../lib/limits/deadline.js'
import { isRefusal } from '../../lib/limits/limit-error.js'
import { callerOf } from '../../lib/runtime/caller.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { requestOf } from '../../lib/runtime/scope.js'
import { remember } from '../../lib/util/collections.js'
import { throwMasked } from './masking.js'
import { isOverSocket, requestError } from './request-error.js'

/** Refuses an operation as a whole, before any of it runs, if it selects what its role may not read. */
export class Admission {
  readonly #runtime: Runtime
  /** The roles that may read all of an operation, whatever its variables. */
  readonly #admitted = new WeakMap<OperationDefinitionNode, WeakSet<Role>>()

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  /** The rules for an operation, once the host has said who is asking. */
  visitorOf(context: MercuriusContext): Visitor | undefined | Promise<Visitor | undefined> {
    const runtime = this.#runtime.follower.latest
    const request = requestOf(context)
    // A socket may stay open after its token has expired, so each operation on it is identified anew.
    if (request && isOverSocket(context)) runtime.callers.delete(request)
    const caller = callerOf(runtime, { request, graphql: context })
    function fail(error: unknown): never {
      const isOurs = error instanceof WriteError || isRefusal(error)
      if (!isOurs) throwMasked(error, runtime, request?.log)
      throw requestError(
        [error instanceof WriteError ? clientError(error.code, error.message) : error],
        context,
      )
    }
    try {
      const identifying = caller.identify()
      return identifying
        ? new Deadline(runtime.limits).race(identifying).then(() => caller.visitor, fail)
        : caller.visitor
    } catch (error) {
      fail(error)
    }
  }

  /** `alike` selects the same fields, so a role that may read all of one may read all of the other. */
  refusalOf(
    visitor: Visitor,
    asked: AskedOperation,
    alike = asked.operation,
  ): GraphQLError | undefined {
    const { access } = this.#runtime.follower.latest
    const roles = remember(this.#admitted, alike, () => new WeakSet<Role>())
    if (roles.has(visitor.role)) return undefined
    // First as if `@skip` and `@include` left nothing out. If that passes, it does under any variables.
    const refusal = findRefusal(visitor, { ...asked, variableValues: undefined }, access)
    if (!refusal) roles.add(visitor.role)
    return refusal && findRefusal(visitor, asked, access)
  }
}
