import { distance } from 'fastest-levenshtein'
import type { FastifyInstance } from 'fastify'
import type { AccessOptions, Permission } from '../../lib/api/access.js'
import type { Action } from '../../lib/api/config.js'
import type { Authorize } from '../../lib/api/context.js'
import { InvalidOptionsError } from '../../lib/api/errors.js'
import { WriteError } from '../../lib/api/write-error.js'
import type { LoadedConfig } from '../../lib/config/load-config.js'
import type { Problems } from '../../lib/config/problems.js'
import { Caller, callerOf } from '../../lib/runtime/caller.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { own } from '../../lib/util/collections.js'
import { readEnvironment } from './env.js'

/** Checks the options, and fills in what the environment gives. */
export async function readAccessOptions(
  app: FastifyInstance,
  options: AccessOptions,
  config: LoadedConfig,
  problems: Problems,
): Promise<AccessOptions> {
  const { identify, sessionSettings } = options
  for (const [name, value] of Object.entries({ identify, sessionSettings })) {
    if (value !== undefined && typeof value !== 'function')
      throw new InvalidOptionsError(`The option "${name}" must be a function`)
  }
  // Unknown options are ignored, but these would leave everything open if they were.
  for (const name of Object.keys(options)) {
    if (name === 'access')
      throw new InvalidOptionsError(
        'Access rules belong in the configuration, as "typograph.access"',
      )
    if (name !== 'sessionSettings' && distance(name.toLowerCase(), 'sessionsettings') <= 2)
      throw new InvalidOptionsError(`There is no option "${name}". Did you mean "sessionSettings"?`)
  }

  const hasRules = config.settings.access !== undefined
  if (config.hasSkippedImports && (hasRules || identify))
    problems.error('An import is skipped, and may hold access rules', { file: config.file })
  // Logged, and no problem under `strict`: `serve` makes `identify` from JWT variables that may be meant for a sub-plugin.
  else if (identify && !hasRules)
    app.log.warn('Logins have no effect, and all is open: there is no "typograph.access"')
  const cursorSecret =
    options.cursorSecret ?? (await readEnvironment(app, ['CURSOR_SECRET'])).CURSOR_SECRET
  return { identify: hasRules ? identify : undefined, sessionSettings, cursorSecret }
}

/** `app.typograph.authorize`. No rule is applied to a sub-plugin's own write, so it needs one without `where`, `fields` or `set`. */
export async function authorizeSubPlugin(
  runtime: Runtime,
  question: Parameters<Authorize>[0],
): Promise<boolean> {
  const { access, authorize } = runtime
  if (access.hasRules) {
    const { request, type, action } = question
    const caller = request ? callerOf(runtime, { request }) : new Caller(runtime, undefined)
    try {
      await caller.identify()
    } catch (error) {
      if (error instanceof WriteError) return false
      throw error
    }
    const rules = caller.visitor?.role.byType.get(type)
    const isFree = (permission: Permission): boolean => {
      const rule = rules?.[permission]
      return rule !== undefined && !rule.where && !rule.fields && rule.set.length === 0
    }
    if (caller.visitor && !own(PERMISSIONS_FOR, action)?.every(isFree)) return false
  }
  return authorize ? (await authorize(question)) === true : access.hasRules
}

/** Any other action, such as an import, takes a role that may do everything. */
const PERMISSIONS_FOR: Record<Action, Permission[]> = {
  create: ['create'],
  update: ['update'],
  save: ['create', 'update'],
  upsert: ['create', 'update'],
  move: ['update'],
  delete: ['delete'],
}
