import { codeOf } from '../../api/errors.js'
import { tokenPattern, type TracedSystem } from '../../tracing/traced-system.js'
import { errorCodes } from './sql/error-codes.js'

export const tracing: TracedSystem = {
  name: 'postgresql',
  defaultPort: 5432,
  foldsNames: true,
  tokens: tokenPattern({
    // Comments nest, which a pattern cannot follow. So one that has another in it takes the rest.
    comment: [/--[^\n\r]*/, /\/\*(?:(?!\/\*)[^])*?\*\//, /\/\*[^]*/],
    literal: [
      // After a line break, such a string may go on.
      /[eE]'(?:[^'\\]|\\[^]?|'(?:\s|--[^\n\r]*[\n\r])*')*'?/,
      /(?:[bnxBNX]|[uU]&)?'(?:[^']|'')*'?/,
      /(?<tag>\$(?!\d)[\w\x80-\uffff]*\$)[^]*?(?:\k<tag>|$)/,
      /\.?\d(?:[eE][+-]|[\w.])*/,
    ],
    name: [/"(?:[^"]|"")*"?/, /[\w$\x80-\uffff]+/],
  }),
  statusCodeOf: (error) => (errorCodes.isOwnError(error) ? codeOf(error) : undefined),
}
