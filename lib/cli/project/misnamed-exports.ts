import { CommandError } from '../../api/errors.js'
import type { Row } from '../../api/values.js'
import { isMisspelling } from '../../util/misspelling.js'
import { isObject } from '../../util/type-guards.js'
import { GUARD_OPTIONS, OPTIONS } from './option-names.js'

/** The options that an object of any other purpose is unlikely to have. */
const TELLING_OPTIONS = [...GUARD_OPTIONS, 'cursorSecret', 'mercurius']

/** Such an export would be passed over in silence, and may be what keeps one tenant from another's rows. */
export function assertNoneMisnamed(path: string, exported: Row): void {
  const { options, extensions, ...others } = exported
  const lacks = (option: string): boolean => !isObject(options) || options[option] === undefined
  for (const [name, value] of Object.entries(others)) {
    if (name === 'default') continue
    const unread = `${path} exports "${name}", which nothing reads`
    const guard = GUARD_OPTIONS.find((option) => name === option || isMisspelling(name, option))
    if (guard && lacks(guard)) {
      const message = `${unread}. Write: export const options = { ${guard} }`
      if (guard === 'sessionSettings') throw new CommandError(message)
      // Without the others nobody gets more than a visitor does, and the file may export them for its own use.
      console.error(message)
    }
    if (looksLikeOptions(name, value, options === undefined, lacks))
      throw new CommandError(`${unread}. Did you mean "options"?`)
    if (!extensions && typeof value === 'object' && isMisspelling(name, 'extensions'))
      throw new CommandError(`${unread}. Did you mean "extensions"?`)
  }
}

/** A file may well export the options of something else, or a part of ours that it also passes on. */
function looksLikeOptions(
  name: string,
  value: unknown,
  hasNoOptions: boolean,
  lacks: (option: string) => boolean,
): boolean {
  if (typeof value !== 'function' && (typeof value !== 'object' || value === null)) return false
  if (hasNoOptions && isMisspelling(name, 'options')) return true
  // A function such as `getOptions` would return them.
  const isLost = (option: string): boolean =>
    lacks(option) &&
    (typeof value === 'function' ? String(value).includes(option) : Object.hasOwn(value, option))
  if (typeof value === 'function')
    return hasNoOptions && /options?$/i.test(name) && isLost('sessionSettings')
  if (hasNoOptions && name === 'opts') return OPTIONS.some(isLost)
  const isNamedAlike = /opt|config|setting/i.test(name) || isMisspelling(name, 'options')
  return isLost('sessionSettings') || (isNamedAlike && TELLING_OPTIONS.some(isLost))
}
