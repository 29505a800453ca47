import type { ParserPlugin } from '@babel/parser'
import { Lexer, Source, TokenKind, stripIgnoredCharacters } from 'graphql'
import type { Problems } from '../../config/problems.js'
import { groupBy } from '../../util/collections.js'
import { isObject } from '../../util/type-guards.js'

export const CODE_ENDINGS = ['js', 'jsx', 'mjs', 'cjs', 'ts', 'tsx', 'mts', 'cts']

/** The names under which libraries export the function that marks a template as GraphQL. */
const TAGS = ['gql', 'graphql']

/** Clients whose `graphql` sends its queries to someone else's schema. */
const OTHER_API = /^(@octokit\/|gatsby$)/

/** As much of Babel's syntax tree as is read here. Which members a node has depends on its `type`. */
interface Node {
  readonly type: string
  readonly loc: { readonly start: { line: number }; readonly end: { line: number } }
  readonly name?: string
  readonly kind?: string
  readonly value?: string | { readonly cooked: string | null; readonly raw: string }
  readonly leadingComments?: readonly { readonly value: string }[]
  readonly tag?: Node
  readonly quasi?: Node
  readonly quasis?: readonly Node[]
  readonly expressions?: readonly Node[]
  readonly expression?: Node
  readonly callee?: Node
  readonly arguments?: readonly Node[]
  readonly property?: Node
  readonly declarations?: readonly { readonly id: Node; readonly init: Node | null }[]
  readonly object?: Node
  readonly id?: Node
  readonly init?: Node | null
  readonly properties?: readonly { readonly key?: Node; readonly value?: Node }[]
  readonly params?: readonly Node[]
  readonly source?: Node
  readonly specifiers?: readonly (Node & { readonly local: Node; readonly imported?: Node })[]
}

/**
 * The GraphQL documents in a JavaScript or TypeScript file. Each begins with as many empty lines as come before it in
 * the file, so that its errors name the file's lines.
 */
export async function templatesIn(
  file: string,
  code: string,
  problems: Problems,
): Promise<Source[]> {
  if (!/gql|graphql/i.test(code)) return []
  const nodes = [...descendantsOf(await parseCode(file, code))]
  const tags = tagsIn(nodes)
  const constants = constantsIn(nodes)
  const templates = new Set(nodes.flatMap((node) => graphqlIn(node, tags) ?? []))
  const sources = new Map<Node, Source>()
  const inlined = new Set<Node>()

  /** Undefined if a part of it is only known at run time. */
  function documentOf(template: Node): string | undefined {
    const { quasis: texts = [template], expressions = [] } = template
    let document = '\n'.repeat(template.loc.start.line - 1) + textOf(texts[0]!)
    for (const [index, { name }] of expressions.entries()) {
      const constant = constants.get(name)
      if (isBetweenDefinitions(document)) {
        // It stands for fragments, which are found by their names. Those in an unmarked string are read too.
        if (constant) templates.add(constant)
      } else if (constant && !constant.expressions?.length) {
        document += onOneLine(textOf(constant.quasis?.[0] ?? constant))
        inlined.add(constant)
      } else return undefined
      const [before, after] = [texts[index]!, texts[index + 1]!]
      document += '\n'.repeat(after.loc.start.line - before.loc.end.line) + textOf(after)
    }
    return document
  }

  // The loop also reaches what `documentOf` adds.
  for (const template of templates) {
    const document = documentOf(template)
    if (document !== undefined) sources.set(template, new Source(document, file))
    else
      problems.add(
        'advice',
        'This template is not checked, since a ${…} inside it is only known at run time',
        {
          file,
          line: template.loc.start.line,
        },
      )
  }
  return [...sources].flatMap(([template, source]) => (inlined.has(template) ? [] : source))
}

async function parseCode(file: string, code: string): Promise<unknown> {
  const { parse } = await import('@babel/parser')
  // In a .ts file, `<T>value` is a cast and no element.
  const language: ParserPlugin[] = /\.[cm]?ts$/.test(file)
    ? ['typescript']
    : [file.endsWith('.tsx') ? 'typescript' : 'flow', 'jsx']
  return parse(code, {
    sourceType: 'unambiguous',
    plugins: [...language, 'decorators', 'decoratorAutoAccessors'],
    // Whether the code is right is for its compiler to say.
    errorRecovery: true,
  }).program
}

function* descendantsOf(root: unknown): Generator<Node> {
  // Without recursion, since a long chain of calls or sums is a deep tree.
  const found = [root]
  for (const value of found) {
    if (Array.isArray(value)) for (const item of value) found.push(item)
    else if (isObject(value) && typeof value.type === 'string') {
      yield value as unknown as Node
      found.push(Object.values(value))
    }
  }
}

/** The template or string that this node marks as GraphQL, if it does. */
function graphqlIn(node: Node, tags: readonly string[]): Node | undefined {
  // Such as `Apollo.gql`, `graphql.experimental` and `(gql as any)`.
  const isTag = (callee: Node): boolean => {
    const { name, property, object } = withoutCasts(callee)
    const named = property?.name === 'experimental' ? object?.name : (property?.name ?? name)
    return tags.includes(named ?? '')
  }
  if (node.type === 'TaggedTemplateExpression') return isTag(node.tag!) ? node.quasi : undefined
  const [first] =
    node.type === 'CallExpression' && isTag(node.callee!) ? node.arguments!.map(withoutCasts) : []
  // A function of that name may also take a URL, or a file's name.
  if (
    first &&
    isText(first) &&
    (first.quasis ?? [first]).some((part) => textOf(part).includes('{'))
  )
    return first

  // A comment belongs to the outermost node that starts after it, as in `… as const`.
  const literal = node.expression ?? node
  if (node.type === 'ExpressionStatement' || !isText(literal)) return undefined
  const isMarked =
    /^\*?\s*graphql\s*$/i.test(node.leadingComments?.at(-1)?.value ?? '') ||
    /^\s*#graphql\s/.test(textOf(literal.quasis?.[0] ?? literal))
  return isMarked ? literal : undefined
}

/** The usual tags and the names that the file imports them under, without those of another API's client. */
function tagsIn(nodes: readonly Node[]): string[] {
  const tags = new Set(TAGS)
  for (const { from, imported, local } of nodes.flatMap(importsIn)) {
    if (OTHER_API.test(from)) tags.delete(local)
    else if (imported ? TAGS.includes(imported) : from === 'graphql-tag') tags.add(local)
  }
  return [...tags]
}

/** What an `import` or a `require` brings. `imported` is missing for the default. */
function importsIn(node: Node): { from: string; imported?: string; local: string }[] {
  const { type, source, specifiers = [], id, init } = node
  if (type === 'ImportDeclaration')
    return specifiers.map(({ imported, local }) => ({
      from: textOf(source!),
      imported: imported?.name,
      local: local.name!,
    }))
  const [path] =
    type === 'VariableDeclarator' && init?.callee?.name === 'require' ? init.arguments! : []
  if (!path || !isText(path)) return []
  return (id!.properties ?? [{ value: id }]).flatMap(({ key, value }) =>
    value?.name ? { from: textOf(path), imported: key?.name, local: value.name } : [],
  )
}

/** The strings and templates that have a name, unless the file declares that name twice. */
function constantsIn(nodes: readonly Node[]): Map<string | undefined, Node> {
  const declared = nodes.flatMap(({ kind, declarations = [], params = [] }) => [
    ...declarations.map(({ id, init }) => ({
      name: id.name,
      value: kind === 'const' && (init?.expression ?? init),
    })),
    ...[...descendantsOf(params)].map(({ name }) => ({ name, value: undefined })),
  ])
  return new Map(
    [...groupBy(declared, ({ name }) => name)].flatMap(([name, [{ value }, ...others]]) =>
      name && value && isText(value) && others.length === 0 ? [[name, value]] : [],
    ),
  )
}

function withoutCasts(node: Node): Node {
  return /^(TS|TypeCast)/.test(node.type) && node.expression ? withoutCasts(node.expression) : node
}

function isText({ type }: Node): boolean {
  return type === 'TemplateLiteral' || type === 'StringLiteral'
}

function textOf({ value = '' }: Node): string {
  return typeof value === 'string' ? value : (value.cooked ?? value.raw)
}

/** Whether the text so far is empty or ends with a whole definition. */
function isBetweenDefinitions(text: string): boolean {
  const lexer = new Lexer(new Source(text))
  let [depth, last] = [0, TokenKind.BRACE_R]
  try {
    for (let { kind } = lexer.advance(); kind !== TokenKind.EOF; { kind } = lexer.advance()) {
      if (kind === TokenKind.BRACE_L || kind === TokenKind.PAREN_L) depth++
      if (kind === TokenKind.BRACE_R || kind === TokenKind.PAREN_R) depth--
      last = kind
    }
  } catch {
    // It ends inside a string.
    return false
  }
  return depth === 0 && last === TokenKind.BRACE_R
}

/** So that the lines after it keep their numbers. */
function onOneLine(text: string): string {
  return text.includes('\n') ? ` ${stripIgnoredCharacters(text)} ` : text
}
