import { createRequire } from 'node:module'
import type * as tinyglobby from 'tinyglobby'

/** The files that match, with absolute paths. Few sites have a pattern, so the library is loaded on first use. */
export function findFiles(pattern: string, cwd: string): string[] {
  const { globSync } = createRequire(import.meta.url)('tinyglobby') as typeof tinyglobby
  return globSync(pattern, { cwd, absolute: true })
}
