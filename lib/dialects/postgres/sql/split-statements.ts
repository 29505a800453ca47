const COMMENT = String.raw`--.*|/\*[^]*?\*/`
const QUOTED = String.raw`(?<![\w$])[eE]'(?:[^'\\]|\\[^]|'')*'|'[^']*'|"[^"]*"|(?<![\w$])(\$(?:[^\s$\d'"][^\s$'"]*)?\$)[^]*?\1`

/** A semicolon, or something in which a semicolon ends nothing. */
const TOKENS = new RegExp(`${COMMENT}|${QUOTED}|;`, 'g')
const LEADING_COMMENTS = new RegExp(String.raw`^(?:\s|${COMMENT})*`)

/** Splits a text after each semicolon that ends a statement. Joined, the parts are the text again. */
export function splitStatements(text: string): string[] {
  const parts: string[] = []
  let start = 0
  for (const { 0: token, index } of text.matchAll(TOKENS))
    if (token === ';') parts.push(text.slice(start, (start = index + 1)))
  return [...parts, text.slice(start)]
}

/** A statement from its first word on. Empty if it has none. */
export function withoutLeadingComments(statement: string): string {
  return statement.replace(LEADING_COMMENTS, '').replace(/^;$/, '')
}

export function statementsIn(text: string): string[] {
  const statements = splitStatements(text).map(withoutLeadingComments).filter(Boolean)
  // The `end` of a function's body is no COMMIT.
  return /\bbegin\s+atomic\b/i.test(text)
    ? statements.filter((statement) => !/^end\b/i.test(statement))
    : statements
}
