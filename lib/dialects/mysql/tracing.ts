import { tokenPattern, type TracedSystem } from '../../tracing/traced-system.js'
import { isObject } from '../../util/type-guards.js'

export const tracing: Omit<TracedSystem, 'name'> = {
  defaultPort: 3306,
  tokens: tokenPattern({
    comment: [/(?:#|--(?!\S))[^\n]*/, /\/\*[^]*?(?:\*\/|$)/],
    literal: [
      /[bnxBNX]?'(?:[^'\\]|\\[^]?|'')*'?/,
      /"(?:[^"\\]|\\[^]?|"")*"?/,
      /\.?\d(?:[eE][+-]|[\w.])*/,
    ],
    name: [/`(?:[^`]|``)*`?/, /[\w$\x80-\uffff]+/],
  }),
  // Errors of the network have a number too.
  statusCodeOf: (error) =>
    isObject(error) && 'sqlState' in error && typeof error.errno === 'number'
      ? String(error.errno)
      : undefined,
}
