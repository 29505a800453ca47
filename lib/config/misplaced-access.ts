import { distance } from 'fastest-levenshtein'
import { PERMISSIONS } from '../api/access.js'
import type { Place } from '../api/config.js'
import { isObject } from '../util/type-guards.js'
import type { Problems } from './problems.js'

// Rules under a wrong key would leave everything open, so such a key stops the start.

export function looksLikeAccess(key: string): boolean {
  const word = key.toLowerCase().replace(/[^a-z]/g, '')
  return (
    distance(word, 'access') <= 2 ||
    /^ac+es+(rule|control|role|right|polic)|^(acl|rules|roles|permissions)$/.test(word)
  )
}

/** Whether it has a role's rules for a type, at any depth. */
export function holdsRules(value: unknown, depth = 0): boolean {
  if (!isObject(value) || depth > 5) return false
  const grants = (actions: unknown): boolean =>
    isObject(actions) && PERMISSIONS.some((name) => name in actions)
  return Object.entries(value).some(
    ([key, below]) => (/^[A-Z]/.test(key) && grants(below)) || holdsRules(below, depth + 1),
  )
}

function mayBeRoles(value: unknown): boolean {
  const isRole = (role: unknown): boolean =>
    role === true ||
    (isObject(role) && Object.keys(role).some((key) => /^[A-Z]|^extends$/.test(key)))
  return (
    isObject(value) &&
    ('anonymous' in value ||
      holdsRules(value) ||
      (Object.keys(value).length > 0 && Object.values(value).every(isRole)))
  )
}

/** Finds an `access` that is indented too little or too far. Elsewhere in the file, the name alone may be another's. */
export function reportMisplacedAccess(
  root: unknown,
  placeOf: (path: string[]) => Place,
  problems: Problems,
): void {
  function search(parent: unknown, above: string[]): void {
    for (const [key, value] of isObject(parent) && above.length < 6 ? Object.entries(parent) : []) {
      const path = [...above, key]
      // Validation sees to these.
      if (above.join() === 'typograph' && looksLikeAccess(key)) continue
      if (looksLikeAccess(key) && !path.includes('behaviors') && mayBeRoles(value))
        problems.error('Access rules belong right under "typograph", as "access"', placeOf(path))
      else search(value, path)
    }
  }
  search(root, [])
}
