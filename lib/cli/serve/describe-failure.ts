import { execFile } from 'node:child_process'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import type { Place } from '../../api/config.js'
import { messageOf } from '../../api/errors.js'
import { formatProblem } from '../../config/problems.js'

const SCRIPT = /\.[cm]?[jt]s$/

/** The message, after the line in the user's code that it came from, if it came from one of these files. */
export async function describeFailure(error: unknown, files: readonly string[]): Promise<string> {
  const message = messageOf(error)
  const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error
  if (!(cause instanceof Error)) return message
  const scripts = files.filter((file) => SCRIPT.test(file))
  const place =
    placeIn(cause.stack ?? '', scripts) ??
    (cause instanceof SyntaxError ? await placeOfSyntaxError(scripts) : undefined)
  return place ? formatProblem({ ...place, severity: 'error', message }) : message
}

function placeIn(stack: string, files: readonly string[]): Place | undefined {
  for (const frame of stack.split('\n')) {
    for (const file of files) {
      const rest = frame.split(pathToFileURL(file).href)[1] ?? frame.split(file)[1] ?? ''
      const [, line] = /^(?:\?[^:]*)?:(\d+)/.exec(rest) ?? []
      if (line) return { file, line: Number(line) }
    }
  }
  return undefined
}

/** Node tells where an ES module's syntax is wrong only when that ends a process. */
async function placeOfSyntaxError(files: readonly string[]): Promise<Place | undefined> {
  for (const file of files) {
    const place = await promisify(execFile)(process.execPath, ['--check', file]).then(
      () => undefined,
      (error: unknown) => placeIn(messageOf(error), [file]),
    )
    if (place) return place
  }
  return undefined
}
