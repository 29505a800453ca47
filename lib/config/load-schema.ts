import {
  GraphQLError,
  Kind,
  Lexer,
  Source,
  TokenKind,
  buildASTSchema,
  isTypeDefinitionNode,
  parse,
  validateSchema,
  visit,
  type DefinitionNode,
  type DocumentNode,
  type GraphQLSchema,
} from 'graphql'
import type { Place } from '../api/config.js'
import { messageOf } from '../api/errors.js'
import { validateSDL } from '../internals/graphql.js'
import { toArray } from '../util/collections.js'
import { packageFile } from '../util/package-file.js'
import { isPromise } from '../util/type-guards.js'
import type { LoadedConfig } from './load-config.js'
import { placeOf, type Problems } from './problems.js'
import { readText } from './read-text.js'
import { explainGraphqlError } from './stray-characters.js'

const SHIPPED_FILES = ['Pagination', 'Scalars', 'Filters']

/** Builds the schema from `schemaFiles`. Each is parsed alone, so that errors name it. */
export function loadSchema(
  config: LoadedConfig,
  problems: Problems,
  furtherSources: readonly Source[] = [],
): GraphQLSchema {
  let hasFailed = false
  const report = (error: unknown, fallback: Place = config.at('schemaFiles')): void => {
    hasFailed = true
    const message = error instanceof GraphQLError ? explainGraphqlError(error) : messageOf(error)
    problems.error(message, placeOfError(error) ?? fallback)
  }

  const seen = new Set<string>()
  const definitions = config.settings.schemaFiles.flatMap((entry, index) => {
    try {
      const file = config.extensions.files.schemaPath(entry, index, config)
      if (seen.has(file)) return []
      seen.add(file)
      return parseFile(file)
    } catch (error) {
      report(error, config.at('schemaFiles', index))
      return []
    }
  })
  for (const source of furtherSources) {
    try {
      definitions.push(...parse(source).definitions)
    } catch (error) {
      report(error)
    }
  }
  for (const extension of config.extensions.all) {
    const label = config.extensions.ofHost.get(extension)
    try {
      const text = typeof extension.sdl === 'function' ? extension.sdl(config) : extension.sdl
      if (isPromise(text)) throw new Error('"sdl" must not be async')
      if (text) definitions.push(...onSiteRoots(parse(new Source(text, label)), definitions))
    } catch (error) {
      report(error, { file: label })
    }
  }
  if (hasFailed) problems.stopAt('error')

  const document: DocumentNode = { kind: Kind.DOCUMENT, definitions: withShippedTypes(definitions) }
  for (const error of validateSDL(document)) report(error)
  if (hasFailed) problems.stopAt('error')

  const schema = buildASTSchema(document, { assumeValidSDL: true })
  for (const error of validateSchema(schema)) report(error)
  if (hasFailed) problems.stopAt('error')

  return schema
}

/** The SDL in the option `mercurius`. */
export function hostSources(options: { mercurius?: { schema?: string | string[] } }): Source[] {
  return toArray(options.mercurius?.schema).map((sdl) => new Source(sdl, 'mercurius.schema'))
}

function parseFile(file: string): DefinitionNode[] {
  const source = new Source(readText(file), file)
  const isEmpty = new Lexer(source).lookahead().kind === TokenKind.EOF
  return isEmpty ? [] : [...parse(source).definitions]
}

/** An extension cannot know whether the site has a `Query` or a `Mutation` to extend, or what it calls them. */
function onSiteRoots(added: DocumentNode, site: readonly DefinitionNode[]): DefinitionNode[] {
  const all = [...site, ...added.definitions]
  const roots = all.flatMap((node) => ('operationTypes' in node && node.operationTypes) || [])
  const defined = new Set(all.filter(isTypeDefinitionNode).map(({ name }) => name.value))
  return added.definitions.flatMap((node) => {
    if (node.kind !== Kind.OBJECT_TYPE_EXTENSION || !/^(Query|Mutation)$/.test(node.name.value))
      return node
    const [name, operation] = [node.name.value, node.name.value.toLowerCase()]
    const root = roots.find((candidate) => String(candidate.operation) === operation)
    if (root) return { ...node, name: { ...node.name, value: root.type.name.value } }
    if (defined.has(name)) return node
    defined.add(name)
    const asRoot = roots.length > 0 ? `extend schema { ${operation}: ${name} }` : ''
    return [...parse(`type ${name} ${asRoot}`).definitions, node]
  })
}

/** Adds the shipped types that the definitions use without defining them. */
function withShippedTypes(userDefinitions: readonly DefinitionNode[]): DefinitionNode[] {
  const available = new Map(
    SHIPPED_FILES.flatMap((name) => parseFile(packageFile(`schema/${name}.graphql`)))
      .filter(isTypeDefinitionNode)
      .map((definition) => [definition.name.value, definition]),
  )
  for (const { name } of userDefinitions.filter(isTypeDefinitionNode)) available.delete(name.value)

  const definitions = [...userDefinitions]
  // The loop also reaches what it appends, since shipped types use each other.
  for (const definition of definitions) {
    visit(definition, {
      NamedType({ name }) {
        const shipped = available.get(name.value)
        if (shipped && available.delete(name.value)) definitions.push(shipped)
      },
    })
  }
  return definitions
}

function placeOfError(error: unknown): Place | undefined {
  if (!(error instanceof GraphQLError) || !error.source) return undefined
  const node = error.nodes?.at(-1)
  return node ? placeOf(node) : { file: error.source.name, line: error.locations?.[0]?.line }
}
