import { MAX_TEXT_LENGTH } from './telemetry.js'
import type { TracedSystem } from './traced-system.js'

export interface StatementDescription {
  /** On one line, without comments, and with `?` for each literal. */
  readonly text: string
  /** What it does, and with which tables: `SELECT post author`. */
  readonly summary: string
}

const MAX_SUMMARY_LENGTH = 255

const BOOLEAN = /^(true|false)$/i
const VERB = /^(select|insert|update|delete|merge|replace)$/
const COMMAND = /^\w+( (transaction|(to )?savepoint)\b)?/
const NAME = /^["`a-z_\x80-\uffff]/i
/** May stand where a table is expected. */
const NO_TABLE = /^(lateral|only|select|values|with|ignore|table|rows|dual)$/
/** Words after which a comma no longer leads to a table. */
const ENDS_FROM = /^(select|where|group|having|window|order|limit|of|returning|set)$/

export function describeStatement(sql: string, pattern: RegExp): StatementDescription {
  const { text, tokens } = tokenize(sql.slice(0, MAX_TEXT_LENGTH), pattern)
  const { verb, tables, ownNames } = outlineOf(tokens)
  let summary = verb.toUpperCase()
  for (const table of tables) {
    // The steps of a nested statement would tell a reader nothing.
    const isStep = ownNames.has(table) && table.startsWith('typograph_')
    if (!isStep && summary.length + table.length < MAX_SUMMARY_LENGTH) summary += ` ${table}`
  }
  return { text, summary }
}

/** The names that a SELECT reads from, and those that its WITH clauses define. */
export function namesReadBy(
  sql: string,
  system: TracedSystem,
): Pick<Outline, 'tables' | 'ownNames'> | undefined {
  const { tokens } = tokenize(sql, system.tokens)
  const fold = (token: string): string => (token.startsWith('"') ? token : token.toLowerCase())
  const outline = outlineOf(system.foldsNames ? tokens.map(fold) : tokens)
  return outline.verb === 'select' ? outline : undefined
}

function tokenize(sql: string, pattern: RegExp): { text: string; tokens: string[] } {
  const tokens: string[] = []
  let [text, end] = ['', 0]
  for (const { 0: found, index, groups = {} } of sql.matchAll(pattern)) {
    if (groups.comment) continue
    const token = groups.literal || BOOLEAN.test(found) ? '?' : found
    text += text && index > end ? ` ${token}` : token
    end = index + found.length
    tokens.push(token)
  }
  return { text, tokens }
}

/** The whole statement, or an open bracket in it. */
interface Level {
  readonly outer?: Level
  /** Without one, `from` is part of a call such as `extract`. */
  verb?: string
  isInFrom?: boolean
  isInWith?: boolean
}

interface Outline {
  readonly verb: string
  /** Without quotes. */
  readonly tables: Set<string>
  readonly ownNames: Set<string>
}

function outlineOf(tokens: readonly string[]): Outline {
  const words = tokens.map((token) => token.toLowerCase())
  const [tables, ownNames] = [new Set<string>(), new Set<string>()]
  if (!/^(with|table|values|\()$/.test(words[0] ?? '') && !VERB.test(words[0] ?? ''))
    return { verb: COMMAND.exec(words.slice(0, 3).join(' '))?.[0] ?? '', tables, ownNames }

  const top: Level = {}
  let level = top
  let expectsTable = false
  for (const [place, word] of words.entries()) {
    const before = words[place - 1]
    // After a dot, even a keyword is a name. `for join` and `for order by` are parts of an index hint.
    if (before === '.' || before === 'for') continue
    const table = expectsTable && tableAt(tokens, place, before === 'into')
    if (table) tables.add(table)
    const isOwnName = level.isInWith && /^(with|recursive|,)$/.test(before ?? '')
    if (isOwnName) ownNames.add(unquoted(tokens[place] ?? ''))
    if (word === '(') level = { outer: level, isInFrom: expectsTable }
    if (word === ')') level = level.outer ?? top
    const isVerb = VERB.test(word) && !level.verb
    if (isVerb) level.verb = word
    level.isInWith = !level.verb && (level.isInWith || word === 'with')
    const startsFrom = word === 'from' && !!level.verb && before !== 'distinct'
    level.isInFrom = startsFrom || (level.isInFrom && !ENDS_FROM.test(word))
    expectsTable = /^([(]|only)$/.test(word)
      ? expectsTable
      : startsFrom ||
        /^(join|into|table)$/.test(word) ||
        (word === 'update' && isVerb) ||
        (/^(,|straight_join)$/.test(word) && !!level.isInFrom)
  }
  return { verb: top.verb ?? 'select', tables, ownNames }
}

function tableAt(
  tokens: readonly string[],
  start: number,
  hasColumns: boolean,
): string | undefined {
  const first = tokens[start] ?? ''
  if (!NAME.test(first) || NO_TABLE.test(first.toLowerCase())) return undefined
  let end = start + 1
  while (tokens[end] === '.') end += 2
  const isCall = tokens[end] === '(' && !hasColumns
  return isCall ? undefined : tokens.slice(start, end).map(unquoted).join('')
}

function unquoted(name: string): string {
  const [quote] = /^["`]/.exec(name) ?? []
  return quote ? name.slice(1, -1).replaceAll(quote + quote, quote) : name
}
