import { statSync } from 'node:fs'
import { extname, relative, resolve, sep } from 'node:path'
import {
  GraphQLError,
  Kind,
  Lexer,
  Source,
  TokenKind,
  isExecutableDefinitionNode,
  parse,
  print,
  visit,
  type DocumentNode,
  type ExecutableDefinitionNode,
  type FragmentDefinitionNode,
  type FragmentSpreadNode,
} from 'graphql'
import { convertPathToPattern, globSync } from 'tinyglobby'
import { CommandError, messageOf } from '../../api/errors.js'
import { placeOf, type Problems } from '../../config/problems.js'
import { readText } from '../../config/read-text.js'
import { explainGraphqlError } from '../../config/stray-characters.js'
import { groupBy } from '../../util/collections.js'
import { displayPath } from '../../util/display-path.js'
import { CODE_ENDINGS, templatesIn } from './code-templates.js'

/** The operations and fragments of each file, or template in code, that has any. Type definitions are passed over. */
export async function readOperationFiles(
  patterns: readonly string[],
  problems: Problems,
): Promise<ExecutableDefinitionNode[][]> {
  const before = problems.of('error', 'advice').length
  const documents: ExecutableDefinitionNode[][] = []
  for (const file of matchingFiles(patterns))
    for (const source of await sourcesIn(file, problems)) {
      const definitions = definitionsIn(source, problems)
      if (definitions.length > 0) documents.push(definitions)
    }
  if (documents.length === 0 && problems.of('error', 'advice').length === before)
    throw new CommandError(`No file that matches ${patterns.join(', ')} has an operation`)
  return documents
}

const ENDINGS = ['graphql', 'gql', ...CODE_ENDINGS].join()

function matchingFiles(patterns: readonly string[]): string[] {
  const negated = patterns.flatMap((pattern) => (pattern.startsWith('!') ? pattern.slice(1) : []))
  const files = patterns.flatMap((pattern) => {
    if (pattern.startsWith('!')) return []
    // A path that exists is no pattern, whatever brackets it has.
    const stats = statSync(pattern, { throwIfNoEntry: false })
    if (stats?.isFile()) return resolve(pattern)
    const glob = stats ? `${convertPathToPattern(pattern)}/**/*.{${ENDINGS}}` : pattern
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

/** What marks a template as GraphQL, roughly. */
const MARK = /\b(gql|graphql)\s*[`(<*]|#graphql/i

async function sourcesIn(file: string, problems: Problems): Promise<Source[]> {
  const ending = extname(file).slice(1)
  try {
    if (['vue', 'svelte', 'astro'].includes(ending))
      throw new Error(
        `Operations are not read from .${ending} files. Move them to a file that this one imports`,
      )
    const text = readText(file)
    return isCode(file) ? await templatesIn(file, text, problems) : [new Source(text, file)]
  } catch (error) {
    // Babel's errors say where they are.
    const line = (error as { loc?: { line: number } }).loc?.line
    // Code that only mentions GraphQL, in a syntax that is not read here, need have no operation.
    const mayHaveNone = line !== undefined && !MARK.test(readText(file))
    if (mayHaveNone)
      problems.add('advice', `This file is not checked: ${messageOf(error)}`, { file, line })
    else problems.error(messageOf(error), { file, line })
    return []
  }
}

function definitionsIn(source: Source, problems: Problems): ExecutableDefinitionNode[] {
  try {
    if (new Lexer(source).lookahead().kind === TokenKind.EOF) return []
    return parse(source).definitions.filter(isExecutableDefinitionNode)
  } catch (error) {
    const file = source.name
    if (error instanceof GraphQLError)
      problems.error(explainGraphqlError(error), { file, line: error.locations?.[0]?.line })
    else problems.error(messageOf(error), { file })
    return []
  }
}

/** The fragments of all files. A spread means the one in its own template or file, if there is one. */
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
          const fragment = this.#find(spread)
          if (fragment) definitions.add(fragment)
        },
      })
    }
    return { kind: Kind.DOCUMENT, definitions: [...definitions] }
  }

  #find(spread: FragmentSpreadNode): FragmentDefinitionNode | undefined {
    const [name, place] = [spread.name.value, placeOf(spread)]
    const named = this.#byName.get(name) ?? []
    const own =
      named.find(({ loc }) => loc?.source === spread.loc?.source) ??
      named.find((fragment) => placeOf(fragment).file === place.file)
    if (!own && named.filter((fragment) => !isCopy(fragment, named)).length > 1) {
      const files = named.map((fragment) => displayPath(placeOf(fragment).file!))
      this.#problems.error(`Several files have a fragment "${name}": ${files.join(', ')}`, place)
    }
    return own ?? named[0]
  }
}

/** Whether it stands in code, and a GraphQL file has the same. Code generators make such copies. */
function isCopy(
  fragment: FragmentDefinitionNode,
  namesakes: readonly FragmentDefinitionNode[],
): boolean {
  const isInCode = (node: FragmentDefinitionNode): boolean => isCode(placeOf(node).file!)
  return (
    isInCode(fragment) &&
    namesakes.some((other) => !isInCode(other) && print(other) === print(fragment))
  )
}

function isCode(file: string): boolean {
  return CODE_ENDINGS.includes(extname(file).slice(1))
}
