/** Text to put into a file. All around it stays as it is, with the user's edits, comments and order. */
export interface Insertion {
  readonly offset: number
  readonly text: string
  /** The length of the text that has to make way. */
  readonly replaces?: number
}

/** Those at one offset keep their order. */
export function insertAll(original: string, insertions: readonly Insertion[]): string {
  const parts: string[] = []
  let done = 0
  for (const { offset, text, replaces = 0 } of insertions.toSorted((a, b) => a.offset - b.offset)) {
    parts.push(original.slice(done, offset), text)
    done = Math.max(done, offset + replaces)
  }
  return parts.join('') + original.slice(done)
}

/** Takes out the text between two offsets, and its lines too if they hold nothing else. */
export function removal(text: string, start: number, end: number): Insertion {
  const [before, lineEnd] = [startOfLine(text, start), endOfLine(text, end)]
  const isAlone = before.trim() === '' && /^[\s,]*$/.test(text.slice(end, lineEnd))
  const offset = isAlone ? Math.max(0, start - before.length - 1) : start
  const comma = /^[ \t]*,?/.exec(text.slice(end, lineEnd))![0]
  return { offset, text: '', replaces: (isAlone ? lineEnd : end + comma.length) - offset }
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
