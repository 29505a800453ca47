import { Lexer, Source, TokenKind, parse } from 'graphql'
import type { Limits } from '../api/limits.js'
import { limitError } from './limit-error.js'

/** Brackets that the parser's recursion can take beyond `maxDepth`, for arguments and fragments. */
const SPARE_NESTING = 200

/** graphql-js counts through the lines for each error's location, so empty ones are not free. */
const LINES_PER_TOKEN = 5

const OPENING = new Set([TokenKind.BRACE_L, TokenKind.BRACKET_L])
const CLOSING = new Set([TokenKind.BRACE_R, TokenKind.BRACKET_R])

/** Whether the text is long enough to break a limit before it is parsed. */
export function needsScan(source: string, limits: Limits): boolean {
  return source.length > Math.min(limits.maxTokens, 2000)
}

/** Throws for too many tokens, and for nesting that would overflow the parser's stack. */
export function scanSource(source: string, limits: Limits): void {
  const lexer = new Lexer(new Source(source))
  let [tokens, nesting] = [0, 0]
  // By `next`, because comments take memory too and `advance` would skip them.
  for (let token = lexer.token; token.kind !== TokenKind.EOF; token = token.next!) {
    if (!token.next) lexer.advance()
    if (token.kind !== TokenKind.SOF && ++tokens > limits.maxTokens)
      throw limitError(limits, 'maxTokens')
    if (token.line > LINES_PER_TOKEN * limits.maxTokens) throw limitError(limits, 'maxTokens')
    nesting += Number(OPENING.has(token.kind)) - Number(CLOSING.has(token.kind))
    if (nesting > limits.maxDepth + SPARE_NESTING) throw limitError(limits, 'maxDepth')
  }
}

/**
 * Mercurius takes a query that is JSON for a syntax tree. That would skip the lexer, and with it
 * the token limit and the rule for names, which the JIT writes into code.
 */
export function refuseJson(source: string): void {
  if (/^\s*(\{\s*["}]|[["\d-]|null|true|false)/.test(source)) parse(source)
}
