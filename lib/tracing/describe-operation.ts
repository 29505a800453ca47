import {
  Kind,
  TokenKind,
  getOperationAST,
  parse,
  print,
  visit,
  type DocumentNode,
  type Token,
} from 'graphql'
import { LRUCache } from 'lru-cache'
import { MAX_TEXT_LENGTH } from './telemetry.js'

export interface OperationDescription {
  readonly type?: string
  readonly name?: string
  /** On one line, without comments, and with `?` for each literal. */
  readonly document?: string
}

const LITERALS = new Set([Kind.INT, Kind.FLOAT, Kind.STRING, Kind.BOOLEAN, Kind.ENUM])

const known = new LRUCache<string, OperationDescription>({
  max: 1000,
  maxSize: 4_000_000,
  sizeCalculation: (_, key) => key.length,
})

/** Parses for itself, since no hook of Mercurius is told of every document, or of the operation's name. */
export function describeOperation(
  source: string | DocumentNode,
  operationName: string | undefined,
  maxTokens: number,
): OperationDescription {
  try {
    const text = typeof source === 'string' ? source : print(source)
    const key = `${JSON.stringify(operationName)} ${text}`
    let description = known.get(key)
    if (!description) {
      const document = parse(text, { maxTokens })
      const operation = getOperationAST(document, operationName)
      description = {
        type: operation?.operation,
        name: operation?.name?.value,
        document: maskedText(document),
      }
      known.set(key, description)
    }
    return description
  } catch {
    // What is a value cannot be told then. Mercurius reports the mistake.
    return {}
  }
}

/** From the tokens, because `print` is slow for deep nesting, which no limit has refused yet. */
function maskedText(document: DocumentNode): string {
  const literals = new Set<Token>()
  visit(document, {
    enter: ({ kind, loc }) => void (LITERALS.has(kind) && literals.add(loc!.startToken)),
  })

  const { startToken, source } = document.loc!
  let text = ''
  for (let token = startToken.next!; token.kind !== TokenKind.EOF; token = token.next!) {
    if (token.kind === TokenKind.COMMENT) continue
    if (text && token.start > token.prev!.end) text += ' '
    text += literals.has(token) ? '?' : source.body.slice(token.start, token.end)
  }
  return text.slice(0, MAX_TEXT_LENGTH)
}
