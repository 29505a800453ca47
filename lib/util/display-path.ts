import { isAbsolute, relative } from 'node:path'

/** A path as short as it can be while still opening from the working directory. */
export function displayPath(file: string): string {
  const path = isAbsolute(file) ? relative(process.cwd(), file) : file
  return path.startsWith('..') ? file : path
}
