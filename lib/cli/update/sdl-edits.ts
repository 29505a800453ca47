import { isAbsolute, sep } from 'node:path'
import {
  isEnumType,
  isInputObjectType,
  type ASTNode,
  type GraphQLEnumType,
  type GraphQLInputObjectType,
  type GraphQLObjectType,
  type NameNode,
  type Source,
  type StringValueNode,
  type TypeNode,
  Kind,
} from 'graphql'
import { remember } from '../../util/collections.js'
import { packageFile } from '../../util/package-file.js'
import { block } from '../init/write-sdl.js'
import { below, endOfLine, insertAll, removal, startOfLine, type Insertion } from './insertions.js'

type Extensible = GraphQLObjectType | GraphQLInputObjectType | GraphQLEnumType
export type Member = ASTNode & {
  readonly name: NameNode
  readonly description?: StringValueNode
  readonly directives?: readonly unknown[]
}

/** Whether a file is the user's, and not part of a package. SDL from the host's code has only a label. */
export function isEditable(file: string): boolean {
  return (
    isAbsolute(file) &&
    !file.includes(`${sep}node_modules${sep}`) &&
    !file.startsWith(packageFile('schema/'))
  )
}

export function canEdit(node: ASTNode | null | undefined): boolean {
  return node?.loc !== undefined && isEditable(node.loc.source.name)
}

/** Whether it can be taken out with no loss of the user's own: it has no directive, description or comment. */
export function isBare(member: Member | null | undefined): boolean {
  if (!member || !canEdit(member) || member.description || member.directives?.length) return false
  const { source, start, end } = member.loc!
  return !source.body.slice(start, endOfLine(source.body, end)).includes('#')
}

/** Gathers changes to the schema files, each where the user has put the type. */
export class SdlEdits {
  /** For types that are defined in a package. */
  readonly extensions: string[] = []
  readonly #insertions = new Map<Source, Insertion[]>()
  readonly #replacements = new Map<ASTNode, string>()
  readonly #removals = new Map<Extensible, Set<Member>>()
  readonly #extended = new Set<Extensible>()
  readonly #dropped: ASTNode[] = []

  /** Puts the lines after the last member that `follows` chooses, or else after all. */
  addMembers(
    type: Extensible,
    lines: readonly string[],
    { follows = () => true, gap = '' }: { follows?: (name: string) => boolean; gap?: string } = {},
  ): void {
    if (lines.length === 0) return
    this.#extended.add(type)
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

  replace(type: TypeNode, text: string): void {
    this.#replacements.set(type, text)
  }

  /** Changes the name within a type, and leaves its list and non-null marks. */
  rename(type: TypeNode, name: string): void {
    if (type.kind === Kind.NAMED_TYPE) this.replace(type, name)
    else this.rename(type.type, name)
  }

  removeMember(type: Extensible, member: Member): void {
    remember(this.#removals, type, () => new Set<Member>()).add(member)
  }

  removeType(type: Extensible): void {
    this.#removals.delete(type)
    this.#dropped.push(...definitionsOf(type))
  }

  /** Whether the member is removed, or gets another type. */
  isRetyped(member: Member & { readonly type: TypeNode }): boolean {
    const isReplaced = (type: TypeNode): boolean =>
      this.#replacements.has(type) || (type.kind !== Kind.NAMED_TYPE && isReplaced(type.type))
    return isReplaced(member.type) || [...this.#removals.values()].some((set) => set.has(member))
  }

  /** The types that would lose all their members. They keep them, unless they are removed as a whole. */
  get emptied(): Extensible[] {
    return [...this.#removals].flatMap(([type, removed]) => {
      const hasMore = definitionsOf(type).flatMap(membersIn).length > removed.size
      return hasMore || this.#extended.has(type) ? [] : type
    })
  }

  get texts(): Map<string, string> {
    const all = new Map([...this.#insertions].map(([source, list]) => [source, [...list]]))
    const add = (source: Source, insertion: Insertion): unknown =>
      remember(all, source, (): Insertion[] => []).push(insertion)
    for (const [{ loc }, text] of this.#replacements)
      add(loc!.source, { offset: loc!.start, replaces: loc!.end - loc!.start, text })
    const emptied = new Set(this.emptied)
    const members = [...this.#removals].flatMap(([type, set]) =>
      emptied.has(type) ? [] : [...set],
    )
    for (const { loc } of members) add(loc!.source, removal(loc!.source.body, loc!.start, loc!.end))
    for (const { loc } of this.#dropped) {
      // With the blank line before it.
      const offset = loc!.source.body.slice(0, loc!.start).trimEnd().length
      add(loc!.source, { offset, replaces: loc!.end - offset, text: '' })
    }
    return new Map([...all].map(([{ name, body }, list]) => [name, insertAll(body, list)]))
  }

  #insert(source: Source, insertion: Insertion): void {
    remember(this.#insertions, source, (): Insertion[] => []).push(insertion)
  }
}

function definitionsOf({ astNode, extensionASTNodes }: Extensible): ASTNode[] {
  return [...(astNode ? [astNode] : []), ...extensionASTNodes]
}

function membersIn(node: ASTNode): readonly Member[] {
  return (node as { fields?: Member[] }).fields ?? (node as { values?: Member[] }).values ?? []
}

/** Those of the first definition or extension that the user can edit. */
function membersOf(type: Extensible): readonly Member[] {
  const lists = definitionsOf(type).filter(canEdit).map(membersIn)
  return lists.find(({ length }) => length > 0) ?? []
}
