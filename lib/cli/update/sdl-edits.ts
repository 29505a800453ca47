import { sep } from 'node:path'
import {
  isEnumType,
  isInputObjectType,
  type ASTNode,
  type GraphQLEnumType,
  type GraphQLInputObjectType,
  type GraphQLObjectType,
  type NameNode,
  type Source,
} from 'graphql'
import { remember } from '../../util/collections.js'
import { packageFile } from '../../util/package-file.js'
import { block } from '../init/write-sdl.js'
import { below, endOfLine, insertAll, startOfLine, type Insertion } from './insertions.js'

type Extensible = GraphQLObjectType | GraphQLInputObjectType | GraphQLEnumType
type Member = ASTNode & { readonly name: NameNode }

/** Whether a file is the user's, and not part of a package. */
export function isEditable(file: string): boolean {
  return !file.includes(`${sep}node_modules${sep}`) && !file.startsWith(packageFile('schema/'))
}

/** Gathers additions to the schema files, each where the user has put the type. */
export class SdlEdits {
  /** For types that are defined in a package. */
  readonly extensions: string[] = []
  readonly #insertions = new Map<Source, Insertion[]>()

  /** Puts the lines after the last member that `follows` chooses, or else after all. */
  addMembers(
    type: Extensible,
    lines: readonly string[],
    { follows = () => true, gap = '' }: { follows?: (name: string) => boolean; gap?: string } = {},
  ): void {
    if (lines.length === 0) return
    const members = membersOf(type)
    const anchor = members.findLast(({ name }) => follows(name.value)) ?? members.at(-1)
    if (!anchor) {
      const keyword = isEnumType(type) ? 'enum' : isInputObjectType(type) ? 'input' : 'type'
      return void this.extensions.push(block(`extend ${keyword} ${type.name}`, lines))
    }

    const { source, start, end } = anchor.loc!
    const { body } = source
    const lineEnd = endOfLine(body, end)
    const before = startOfLine(body, start)
    const indentation = /^\s*/.exec(before)![0] + (before.includes('{') ? '  ' : '')
    // A comment at the end of its line stays with the member.
    const offset = /^[\s,]*(#.*)?$/.test(body.slice(end, lineEnd)) ? lineEnd : end
    this.#insert(source, { offset, text: gap + below(lines.join('\n'), indentation) })
  }

  /** Puts definitions at the end of a type's file. */
  addBeside(type: Extensible, definitions: readonly string[]): void {
    const source = membersOf(type)[0]?.loc!.source
    if (!source) return void this.extensions.push(...definitions)
    for (const definition of definitions)
      this.#insert(source, { offset: source.body.trimEnd().length, text: `\n\n${definition}` })
  }

  get texts(): Map<string, string> {
    return new Map(
      [...this.#insertions].map(([{ name, body }, insertions]) => [
        name,
        insertAll(body, insertions),
      ]),
    )
  }

  #insert(source: Source, insertion: Insertion): void {
    remember(this.#insertions, source, (): Insertion[] => []).push(insertion)
  }
}

/** Those of the first definition or extension that the user can edit. */
function membersOf({ astNode, extensionASTNodes }: Extensible): readonly Member[] {
  const lists = [astNode, ...extensionASTNodes].map((node): readonly Member[] =>
    node?.loc && isEditable(node.loc.source.name)
      ? ((node as { fields?: Member[] }).fields ?? (node as { values?: Member[] }).values ?? [])
      : [],
  )
  return lists.find(({ length }) => length > 0) ?? []
}
