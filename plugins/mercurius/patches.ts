// Where Mercurius has no option for what we need, we wrap its methods. All of that is done here, once.
// `test/lib/internals.test.js` fails when what it relies on changes.

import type { FastifyInstance } from 'fastify'
import {
  Kind,
  getOperationAST,
  type DocumentNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql'
import type { preExecutionHookHandler } from 'mercurius'
import type { Row } from '../../lib/api/values.js'
import { remember } from '../../lib/util/collections.js'
import { isObject } from '../../lib/util/type-guards.js'
import { noteUnguarded } from './field-guards.js'
import { rootFunctionsIn } from './root-value.js'

type Hook = (...args: never[]) => unknown
type Call = Parameters<FastifyInstance['graphql']>

export interface Patches {
  /** Runs before the host's `preExecution` hooks, if it has any. */
  readonly beforeHooks: preExecutionHookHandler
  /** Runs after them, since they may refuse or change the operation. */
  readonly afterHooks: preExecutionHookHandler
  /** Wraps each hook that the host adds. */
  readonly wrapHook: ((hook: Hook) => Hook) | undefined
  /** Told of each field that the host resolves. Later, a resolver that replaces ours looks like one that wraps it. */
  readonly onResolver: (typeName: string, fieldName: string) => void
  /** Asked first of each call. With an error, the call goes no further. */
  readonly refusalOf: (call: Call) => Error | undefined
  /** Encloses each query and mutation, from a route, a socket or the host's code. Hooks miss what is thrown. */
  readonly enclose: (call: Call, proceed: () => Promise<unknown>) => Promise<unknown>
  /** Runs inside `enclose`. Mercurius reads the variables before any hook that is given them. */
  readonly limit: (
    call: Call,
    schema: GraphQLSchema,
    proceed: () => Promise<unknown>,
  ) => Promise<unknown>
  /** Whether `operationsAskedFor` is to know each call's `operationName`, which costs a promise. */
  readonly notesOperations: boolean
  /** Is given the functions that Mercurius puts on its own root value. */
  readonly rootValue: Row
  readonly shortcuts?: Shortcuts
}

/** Runs some calls in Mercurius's place, and so has to be told what Mercurius is. */
interface Shortcuts {
  /** Undefined if the call is one for Mercurius. `app` is what `graphql` was called on. */
  run(app: unknown, call: Call): Promise<unknown> | undefined
  onResolvers(): void
  onSchema(): void
}

export function patchMercurius(app: FastifyInstance, patches: Patches): void {
  patchAddHook(app, patches)

  const defineResolvers = app.graphql.defineResolvers.bind(app.graphql)
  app.graphql.defineResolvers = (resolvers) => {
    defineResolvers(resolvers)
    Object.assign(patches.rootValue, rootFunctionsIn(resolvers))
    patches.shortcuts?.onResolvers()
    for (const [typeName, fields] of Object.entries(resolvers)) {
      for (const name of isObject(fields) ? Object.keys(fields) : []) {
        patches.onResolver(typeName, name)
        noteUnguarded(app.graphql.schema, typeName, name)
      }
    }
  }

  const replaceSchema = app.graphql.replaceSchema.bind(app.graphql)
  app.graphql.replaceSchema = (schema) => {
    replaceSchema(schema)
    patches.shortcuts?.onSchema()
  }

  app.graphql = new Proxy(app.graphql, {
    apply(graphql, self, call: Call) {
      const refusal = patches.refusalOf(call)
      if (refusal) return Promise.reject(refusal)
      const run = (args: Call): Promise<unknown> =>
        patches.shortcuts?.run(self, args) ?? graphql.apply(self, args)
      const proceed = (): Promise<unknown> =>
        patches.notesOperations ? noting(call, run) : run(call)
      return patches.enclose(call, () => patches.limit(call, graphql.schema, proceed))
    },
  })
}

/** Hooks can only be appended. So ours is added again behind each of the host's, and only the last copy runs. */
function patchAddHook(app: FastifyInstance, { beforeHooks, afterHooks, wrapHook }: Patches): void {
  const addHook = app.graphql.addHook.bind(app.graphql) as (name: string, hook: unknown) => void
  let count = 0
  function addOurs(): void {
    const place = ++count
    addHook('preExecution', (...args: Parameters<preExecutionHookHandler>) =>
      place === count ? afterHooks(...args) : place === 1 ? beforeHooks(...args) : undefined,
    )
  }
  addOurs()
  app.graphql.addHook = ((name: string, hook: Hook) => {
    const isWrapped = wrapHook && typeof hook === 'function' && name !== 'onExtendSchema'
    addHook(name, isWrapped ? wrapHook(hook) : hook)
    if (name === 'preExecution') addOurs()
  }) as typeof app.graphql.addHook
}

/** The calls that are running, by their context. The host may give several the same one. */
const running = new WeakMap<object, Set<Call>>()

function noting(call: Call, run: (call: Call) => Promise<unknown>): Promise<unknown> {
  const [source, given, variables, name] = call
  let context = given ?? {}
  // A hook could not tell two such calls apart, so the later one gets a context of its own that inherits all.
  const isAmbiguous = (other: Call): boolean => other[0] === source && other[3] !== name
  if ([...(running.get(context) ?? [])].some(isAmbiguous))
    context = Object.create(context) as object
  const calls = remember(running, context, () => new Set<Call>()).add(call)
  return run([source, context, variables, name]).finally(() => calls.delete(call))
}

/** Which of a document's operations may be about to run, which a hook is not told. In a call that we have not seen, all. */
export function operationsAskedFor(
  document: DocumentNode,
  context: object,
): OperationDefinitionNode[] {
  const calls = [...(running.get(context) ?? [])]
  return calls.length > 0
    ? calls.flatMap(([, , , name]) => getOperationAST(document, name) ?? [])
    : document.definitions.filter((node) => node.kind === Kind.OPERATION_DEFINITION)
}
