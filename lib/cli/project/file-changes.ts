import { existsSync } from 'node:fs'
import { createTwoFilesPatch } from 'diff'
import { readText } from '../../config/read-text.js'
import { displayPath } from '../../util/display-path.js'
import { writeText } from './write-text.js'

/** Writes the files whose text differs or, in a dry run, prints how. Returns those files. */
export function applyChanges(texts: ReadonlyMap<string, string>, isDryRun = false): string[] {
  return [...texts].flatMap(([file, text]) => {
    const before = existsSync(file) ? readText(file) : undefined
    if (before === text) return []
    const path = displayPath(file)
    if (!isDryRun) writeText(file, text)
    else {
      const patch = createTwoFilesPatch(
        before === undefined ? '/dev/null' : path,
        path,
        before ?? '',
        text,
      )
      console.log(patch.slice(patch.indexOf('--- ')).trimEnd())
    }
    return path
  })
}
