import { fileURLToPath } from 'node:url'

/** The path of a file that ships with this package. This module runs from `dist/lib/util`. */
export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../../../${path}`, import.meta.url))
}
