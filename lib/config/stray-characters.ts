import type { GraphQLError } from 'graphql'
import { Scalar, visit, type Document } from 'yaml'

// What copying from a web page or a chat leaves in a file. Parsers report only what follows from it.

const ODD_SPACE = /[\u00a0\u2000-\u200b\u202f\u205f\u3000]/
const ODD_SPACE_IN_LAYOUT = new RegExp(String.raw`^[ -]*(?:[\w.-]+:)?${ODD_SPACE.source}`)
/** Such a line can parse, as a key of another level or as part of the text above it. */
const MISREAD_LINE = /^[\s\u200b]*(-[\s\u200b]|#|[\w.-]+:([\s\u200b]|$)|$)/
const FENCE = /^\s*(```|~~~)/

const FENCE_MESSAGE = 'This line is a Markdown fence. Remove it'
const TAB_MESSAGE = 'Tabs are not allowed as indentation. Replace the tab in this line with spaces'

/** Such as `a no-break space (U+00A0)`, if the text has one that looks like a plain space. */
export function oddSpaceIn(text: string): string | undefined {
  const [space] = ODD_SPACE.exec(text) ?? []
  if (!space) return undefined
  const code = space.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')
  return `${/[\u00a0\u2007\u202f]/.test(space) ? 'a no-break space' : 'a special space'} (U+${code})`
}

const oddSpaceMessage = (text: string): string =>
  `This line has ${oddSpaceIn(text)}. Replace it with a plain space`

/** The first line for each such cause in a YAML file. */
export function strayCharactersIn(
  text: string,
  document: Document,
): { line: number; message: string }[] {
  const isBroken = document.errors.length > 0
  const isInText = textTest(document)
  const causeOf = (line: string): string | undefined => {
    if (ODD_SPACE_IN_LAYOUT.test(line) && (isBroken || MISREAD_LINE.test(line)))
      return oddSpaceMessage(line)
    if (isBroken && FENCE.test(line)) return FENCE_MESSAGE
    return isBroken && /^[ -]*\t\s*[^\s#]/.test(line) ? TAB_MESSAGE : undefined
  }

  const lines = new Map<string, number[]>()
  let offset = 0
  for (const [index, line] of text.split('\n').entries()) {
    const cause = causeOf(line)
    if (cause && !isInText(offset)) lines.set(cause, [...(lines.get(cause) ?? []), index + 1])
    offset += line.length + 1
  }
  return [...lines].map(([cause, [line, ...others]]) => ({
    line: line!,
    message: cause + alsoIn(others),
  }))
}

function alsoIn(lines: readonly number[]): string {
  if (lines.length === 0) return ''
  return lines.length === 1
    ? `. Line ${lines[0]} has the same`
    : `. ${lines.length} more lines have the same`
}

/** Whether a position lies in quoted or block text, where any character may stand. */
function textTest(document: Document): (offset: number) => boolean {
  const ranges: [number, number, number][] = []
  visit(document, {
    Scalar(_key, { type, range }) {
      if (range && type !== Scalar.PLAIN) ranges.push(range)
    },
  })
  return (offset) => ranges.some(([start, end]) => start < offset && offset < end)
}

/** The message for an error in a GraphQL document. */
export function explainGraphqlError({ message, source, positions }: GraphQLError): string {
  const rest = message.startsWith('Syntax Error') ? source?.body.slice(positions?.[0]) : undefined
  if (!rest) return message
  if (oddSpaceIn(rest[0]!)) return oddSpaceMessage(rest)
  return FENCE.test(rest) ? FENCE_MESSAGE : message
}
