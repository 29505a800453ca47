import {
  Kind,
  TypeInfo,
  getNullableType,
  isListType,
  isNonNullType,
  visit,
  visitWithTypeInfo,
  type DocumentNode,
  type FieldNode,
  type GraphQLError,
  type GraphQLSchema,
  type GraphQLType,
  type SelectionNode,
} from 'graphql'
import { firstErrors } from '../../lib/limits/short-errors.js'
import { remember } from '../../lib/util/collections.js'

/** Where in the response an error stands, and how much of it the error turns into null. */
interface Standing {
  /** For each step of the path, its place among its siblings. */
  readonly ranks: number[]
  /** The length of the path to the value that becomes null. */
  readonly nullDepth: number
}

/**
 * Gives the same errors in the same order from both executors. graphql-js stops at the first null in a non-null
 * field, while graphql-jit goes on. So of the errors under one resulting null, only the first is kept.
 */
export function canonicalErrors(
  schema: GraphQLSchema,
  document: DocumentNode,
  errors: readonly GraphQLError[],
): GraphQLError[] {
  const layout = remember(layouts, document, () => new ResponseLayout(schema, document))
  const unplaced: GraphQLError[] = []
  const placed: (Standing & { error: GraphQLError })[] = []
  for (const error of firstErrors(errors)) {
    const standing = error.path && layout.standingOf(error.path)
    if (standing) placed.push({ ...standing, error })
    else unplaced.push(error)
  }

  // Outermost nulls first, since they hide whatever happened inside them.
  placed.sort((a, b) => a.nullDepth - b.nullDepth || compareRanks(a.ranks, b.ranks))
  const nulls = new Set<string>()
  const kept = placed.filter(({ ranks, nullDepth }) => {
    for (let depth = 0; depth <= nullDepth; depth++) {
      if (nulls.has(ranks.slice(0, depth).join())) return false
    }
    return nulls.add(ranks.slice(0, nullDepth).join())
  })
  kept.sort((a, b) => compareRanks(a.ranks, b.ranks))
  return [...kept.map(({ error }) => withPlainFieldName(error)), ...unplaced]
}

const layouts = new WeakMap<DocumentNode, ResponseLayout>()

function compareRanks(a: number[], b: number[]): number {
  for (const [step, rank] of a.entries()) if (rank !== b[step]) return rank - (b[step] ?? -1)
  return a.length - b.length
}

/** For a field that is selected twice, the JIT writes `Expert.(name,name)`. */
function withPlainFieldName(error: GraphQLError): GraphQLError {
  const message = error.message.replace(/(field \w+\.)\((\w+)(?:,\2)+\)/, '$1$2')
  if (message === error.message) return error
  return Object.create(error, { message: { value: message, enumerable: true } }) as GraphQLError
}

/** The order and the types of a document's response keys, to locate an error's path by. */
class ResponseLayout {
  readonly #types = new Map<FieldNode, GraphQLType | null | undefined>()
  readonly #fragments = new Map<string, readonly SelectionNode[]>()
  readonly #roots: SelectionNode[] = []
  readonly #levels = new Map<string, Map<string, FieldNode[]>>()

  constructor(schema: GraphQLSchema, document: DocumentNode) {
    const info = new TypeInfo(schema)
    const operations: (readonly SelectionNode[])[] = []
    visit(
      document,
      visitWithTypeInfo(info, {
        Field: (node) => void this.#types.set(node, info.getType()),
        FragmentDefinition: (node) =>
          void this.#fragments.set(node.name.value, node.selectionSet.selections),
        OperationDefinition: (node) => void operations.push(node.selectionSet.selections),
      }),
    )
    // A document with several operations is never compiled, so its errors stay as they are.
    if (operations.length === 1) this.#roots.push(...operations.flat())
  }

  standingOf(path: readonly (string | number)[]): Standing | undefined {
    const ranks: number[] = []
    let nullDepth = 0
    let selections: readonly SelectionNode[] = this.#roots
    let keys = ''
    let type: GraphQLType | null | undefined
    for (const step of path) {
      if (typeof step === 'number') {
        const list = getNullableType(type)
        type = isListType(list) ? list.ofType : undefined
        ranks.push(step)
      } else {
        const fields = remember(this.#levels, keys, () => this.#collect(selections))
        const nodes = fields.get(step) ?? []
        type = nodes[0] && this.#types.get(nodes[0])
        ranks.push([...fields.keys()].indexOf(step))
        selections = nodes.flatMap((node) => node.selectionSet?.selections ?? [])
        keys += `.${step}`
      }
      if (!type) return undefined
      if (!isNonNullType(type)) nullDepth = ranks.length
    }
    return { ranks, nullDepth }
  }

  #collect(
    selections: readonly SelectionNode[],
    fields = new Map<string, FieldNode[]>(),
    spread = new Set<string>(),
  ): Map<string, FieldNode[]> {
    for (const node of selections) {
      if (node.kind === Kind.FIELD) {
        remember(fields, (node.alias ?? node.name).value, (): FieldNode[] => []).push(node)
      } else if (node.kind === Kind.INLINE_FRAGMENT) {
        this.#collect(node.selectionSet.selections, fields, spread)
      } else if (!spread.has(node.name.value)) {
        spread.add(node.name.value)
        this.#collect(this.#fragments.get(node.name.value) ?? [], fields, spread)
      }
    }
    return fields
  }
}
