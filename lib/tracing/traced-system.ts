/** What spans need to know of a kind of database. */
export interface TracedSystem {
  /** The value of `db.system.name`. */
  readonly name: string
  readonly defaultPort: number
  /**
   * Finds, in groups of these names, each `comment`, `literal` and `name` of a statement. A comment
   * or literal that is never closed goes to the end of the text.
   */
  readonly tokens: RegExp
  /** Whether a name without quotes stands for its lower case. */
  readonly foldsNames?: boolean
  /** The server's own code for an error. */
  statusCodeOf(error: unknown): string | undefined
}

/** Makes `tokens` from the ways to write each kind. The first that fits counts. */
export function tokenPattern(kinds: Record<'comment' | 'literal' | 'name', RegExp[]>): RegExp {
  const groups = Object.entries(kinds).map(
    ([kind, ways]) => `(?<${kind}>${ways.map(({ source }) => source).join('|')})`,
  )
  return new RegExp(`${groups.join('|')}|\\S`, 'g')
}
