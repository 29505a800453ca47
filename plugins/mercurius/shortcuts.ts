import type { FastifyInstance } from 'fastify'
import type { MercuriusOptions, preExecutionHookHandler } from 'mercurius'
import type { Row } from '../../lib/api/values.js'
import { LastSteps } from './last-steps.js'
import { NewTexts, type NewTextOptions } from './new-texts.js'
import type { Patches } from './patches.js'
import { ProjectedTexts } from './projected-texts.js'

type Options = NewTextOptions &
  Required<Pick<MercuriusOptions, 'errorFormatter'>> & { readonly rootValue: Row }

/** Mercurius's `cache` may be `Infinity`, but ours set memory aside for each entry at the start. */
const MAX_TEXTS = 10_000

/** The two ways round `app.graphql`: for a text that comes for the first time, and for one that is always projected. */
export function shortcutsFor(
  graphql: FastifyInstance['graphql'],
  options: Options,
  afterHooks: preExecutionHookHandler,
): Pick<Patches, 'afterHooks' | 'shortcuts'> {
  const lastSteps = new LastSteps(options.errorFormatter, options.rootValue)
  const cache = Math.min(Math.ceil(options.cache), MAX_TEXTS)
  const newTexts = new NewTexts(graphql, { ...options, cache }, lastSteps)
  const projectedTexts = new ProjectedTexts(graphql, afterHooks, lastSteps, cache)
  return {
    afterHooks: projectedTexts.watchingHook,
    shortcuts: {
      run: (app, call) => projectedTexts.run(app, call) ?? newTexts.run(app, call),
      onResolvers: () => newTexts.forgetShapes(),
      onSchema() {
        newTexts.forgetShapes()
        projectedTexts.clear()
      },
    },
  }
}
