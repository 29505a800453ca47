import {
  Kind,
  isEnumType,
  type EnumValueDefinitionNode,
  type FieldDefinitionNode,
  type GraphQLNamedType,
  type GraphQLSchema,
  type InputValueDefinitionNode,
  type NameNode,
  type Token,
  type TypeNode,
} from 'graphql'
import { remember } from '../util/collections.js'

type Member = FieldDefinitionNode | InputValueDefinitionNode | EnumValueDefinitionNode
type Writable<Node> = { -readonly [Key in keyof Node]: Node[Key] }

/**
 * A schema keeps the syntax tree of its SDL, which takes more memory than all else at the start. This frees
 * most of it: each field, argument and enum value keeps one location, and equal names and types share a node.
 * Returns the number of those members.
 */
export function compactSyntax(schema: GraphQLSchema): number {
  const names = new Map<string, NameNode>()
  const types = new Map<string | TypeNode, TypeNode>()
  const lists = new Map<TypeNode, TypeNode>()
  let count = 0

  const sharedName = ({ kind, value }: NameNode): NameNode =>
    remember(names, value, () => ({ kind, value }))

  function sharedType(node: TypeNode): TypeNode {
    if (node.kind === Kind.NAMED_TYPE)
      return remember(types, node.name.value, () => ({
        kind: node.kind,
        name: sharedName(node.name),
      }))
    const type = sharedType(node.type)
    const known = node.kind === Kind.LIST_TYPE ? lists : types
    return remember(known, type, () => ({ kind: node.kind, type }) as TypeNode)
  }

  function compact(member: Writable<Member>): void {
    count++
    // Messages cite the line of the name, and not that of a description above it.
    const token = member.name.loc?.startToken
    if (member.loc && token) Object.assign(member.loc, { startToken: token, endToken: token })
    member.name = sharedName(member.name)
    if ('type' in member) member.type = sharedType(member.type)
    if ('arguments' in member) member.arguments?.forEach(compact)
  }

  for (const type of Object.values(schema.getTypeMap())) {
    for (const node of [type.astNode, ...type.extensionASTNodes]) unlink(node?.loc?.startToken)
    for (const { astNode } of membersOf(type)) if (astNode) compact(astNode)
  }
  return count
}

function membersOf(type: GraphQLNamedType): readonly { astNode?: Member | null }[] {
  if (isEnumType(type)) return type.getValues()
  return 'getFields' in type ? Object.values<{ astNode?: Member | null }>(type.getFields()) : []
}

/** The tokens of a file are a linked list, so one that is kept would keep them all. */
function unlink(start: Token | undefined): void {
  let token: Writable<Token> | null | undefined = start
  while (token?.prev) token = token.prev
  while (token) {
    const { next }: Token = token
    token.prev = token.next = null
    token = next
  }
}
