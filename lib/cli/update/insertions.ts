/** Text to put into a file. Nothing with content is ever taken out, so the user's edits, comments and order stay. */
export interface Insertion {
  readonly offset: number
  readonly text: string
  /** The length of an empty value, such as `null`, that has to make way. */
  readonly replaces?: number
}

/** Those at one offset keep their order. */
export function insertAll(original: string, insertions: readonly Insertion[]): string {
  return insertions
    .toSorted((a, b) => a.offset - b.offset)
    .reduceRight(
      (result, { offset, text, replaces = 0 }) =>
        result.slice(0, offset) + text + result.slice(offset + replaces),
      original,
    )
}

export function endOfLine(text: string, offset: number): number {
  const end = text.indexOf('\n', offset)
  return end === -1 ? text.length : end
}

/** What stands before the offset in its line. */
export function startOfLine(text: string, offset: number): string {
  const before = text.slice(0, offset)
  return before.slice(before.lastIndexOf('\n') + 1)
}

/** The lines, to follow the end of another. */
export function below(lines: string, indentation: string): string {
  return `\n${lines.replace(/^(?=.)/gm, indentation)}`
}
