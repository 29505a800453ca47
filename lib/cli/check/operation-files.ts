import { statSync } from 'node:fs'
import { relative, resolve, sep } from 'node:path'
import {
  GraphQLError,
  Kind,
  Lexer,
  Source,
  TokenKind,
  isExecutableDefinitionNode,
  parse,
  visit,
  type DocumentNode,
  type ExecutableDefinitionNode,
  type FragmentDefinitionNode,
} from 'graphql'
import { convertPathToPattern, globSync } from 'tinyglobby'
import type { Place } from '../../api/config.js'
import { CommandError, messageOf } from '../../api/errors.js'
import { placeOf, type Problems } from '../../config/problems.js'
import { readText } from '../../config/read-text.js'
import { explainGraphqlError } from '../../config/stray-characters.js'
import { groupBy } from '../../util/collections.js'
import { displayPath } from '../../util/display-path.js'

/** The operations and fragments of each file that has any. Type definitions are passed over. */
export function readOperationFiles(
  patterns: readonly string[],
  problems: Problems,
): ExecutableDefinitionNode[][] {
  const before = problems.of('error').length
  const files = matchingFiles(patterns)
    .map((file) => parseFile(file, problems))
    .filter((definitions) => definitions.length > 0)
  if (files.length === 0 && problems.of('error').length === before)
    throw new CommandError(`No file that matches ${patterns.join(', ')} has an operation`)
  return files
}

function matchingFiles(patterns: readonly string[]): string[] {
  const negated = patterns.flatMap((pattern) => (pattern.startsWith('!') ? pattern.slice(1) : []))
  const files = patterns.flatMap((pattern) => {
    if (pattern.startsWith('!')) return []
    // A path that exists is no pattern, whatever brackets it has.
    const stats = statSync(pattern, { throwIfNoEntry: false })
    if (stats?.isFile()) return resolve(pattern)
    const glob = stats ? `${convertPathToPattern(pattern)}/**/*.{graphql,gql}` : pattern
    const ignore = pattern.includes('node_modules') ? negated : [...negated, '**/node_modules/**']
    const found = globSync(glob, {
      absolute: true,
      expandDirectories: false,
      ignore: ignore.flatMap((other) => alsoAbove(other, glob)),
    })
    if (found.length === 0) throw new CommandError(`No file matches ${pattern}`)
    return found.map((file) => resolve(file))
  })
  return [...new Set(files)].sort()
}

/** A leading `**` does not match `..`, by which a glob may leave the working directory. */
function alsoAbove(pattern: string, glob: string): string[] {
  if (!pattern.startsWith('**')) return [pattern]
  const levels = relative('.', glob)
    .split(sep)
    .filter((part) => part === '..').length
  return Array.from({ length: levels + 1 }, (_, level) => '../'.repeat(level) + pattern)
}

function parseFile(file: string, problems: Problems): ExecutableDefinitionNode[] {
  try {
    const source = new Source(readText(file), file)
    if (new Lexer(source).lookahead().kind === TokenKind.EOF) return []
    return parse(source).definitions.filter(isExecutableDefinitionNode)
  } catch (error) {
    if (/\.([cm]?[jt]sx?|vue|svelte|astro)$/.test(file))
      problems.error('Operations are read from GraphQL files, and not from within code', { file })
    else if (error instanceof GraphQLError)
      problems.error(explainGraphqlError(error), { file, line: error.locations?.[0]?.line })
    else problems.error(messageOf(error), { file })
    return []
  }
}

/** The fragments of all files. A spread means the one in its own file, if there is one. */
export class Fragments {
  readonly #byName: Map<string, FragmentDefinitionNode[]>
  readonly #problems: Problems

  constructor(definitions: readonly ExecutableDefinitionNode[], problems: Problems) {
    const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION)
    this.#byName = groupBy(fragments, ({ name }) => name.value)
    this.#problems = problems
  }

  /** The definition with the fragments that it needs, as a client would send it. */
  documentOf(definition: ExecutableDefinitionNode): DocumentNode {
    const definitions = new Set([definition])
    // The loop also reaches what it adds.
    for (const user of definitions) {
      visit(user, {
        FragmentSpread: (spread) => {
          const fragment = this.#find(spread.name.value, placeOf(spread))
          if (fragment) definitions.add(fragment)
        },
      })
    }
    return { kind: Kind.DOCUMENT, definitions: [...definitions] }
  }

  #find(name: string, place: Place): FragmentDefinitionNode | undefined {
    const named = this.#byName.get(name) ?? []
    const own = named.find((fragment) => placeOf(fragment).file === place.file)
    if (!own && named.length > 1) {
      const files = named.map((fragment) => displayPath(placeOf(fragment).file!))
      this.#problems.error(`Several files have a fragment "${name}": ${files.join(', ')}`, place)
    }
    return own ?? named[0]
  }
}
