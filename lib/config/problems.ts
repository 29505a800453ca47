import type { ASTNode } from 'graphql'
import type { Place, Warnings } from '../api/config.js'
import { InvalidConfigError } from '../api/errors.js'
import { displayPath } from '../util/display-path.js'
import { oddSpaceIn } from './stray-characters.js'

/** An error stops the start, a warning costs one field, and advice costs nothing. */
export type Severity = 'error' | 'warning' | 'advice'

export interface Problem extends Place {
  readonly severity: Severity
  readonly message: string
}

export type Report = (message: string, place: Place) => void

/** Gathers what is wrong with a configuration, so that one run reports all of it. */
export class Problems implements Warnings {
  readonly #found = new Map<string, Problem>()

  add(severity: Severity, message: string, place: Place = {}): void {
    const problem = { ...place, severity, message }
    this.#found.set(formatProblem(problem), problem)
  }

  error(message: string, place?: Place): void {
    this.add('error', message, place)
  }

  warn(message: string, place?: Place): void {
    this.add('warning', message, place)
  }

  of(...severities: Severity[]): Problem[] {
    return [...this.#found.values()].filter(({ severity }) => severities.includes(severity))
  }

  /** Throws every error and warning, if there is a problem of one of these severities. */
  stopAt(...severities: Severity[]): void {
    if (this.of(...severities).length === 0) return
    const problems = [...this.of('error'), ...this.of('warning')]
    const error = new InvalidConfigError(problems.map(formatProblem).join('\n'))
    throw Object.assign(error, { problems })
  }
}

export function formatProblem({ file, line, key, message }: Problem): string {
  const position = file && (line ? `${displayPath(file)}:${line}` : displayPath(file))
  // Nobody can see that the name in the message is not the one that they meant.
  const space = oddSpaceIn(`${key}${message}`)
  const hint = space ? ` (there is ${space} in this)` : ''
  return [position, key, message + hint].filter(Boolean).join(': ')
}

export function placeOf(node: ASTNode | null | undefined): Place {
  // A definition starts at its description; its name is the line that people look for.
  const location = (node && 'name' in node ? node.name?.loc : undefined) ?? node?.loc
  return { file: location?.source.name, line: location?.startToken.line }
}
