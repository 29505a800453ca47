import { MAX_TEXT_LENGTH } from './telemetry.js'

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
const NO_TABLE = /^(lateral|only|select|values|with|ignore|rows|dual)$/

export function describeStatement(sql: string, pattern: RegExp): StatementDescription {
  const tokens: string[] = []
  let [text, end] = ['', 0]
  for (const { 0: found, index, groups } of sql.slice(0, MAX_TEXT_LENGTH).matchAll(pattern)) {
    if (groups!.comment) continue
    const token = groups!.literal || BOOLEAN.test(found) ? '?' : found
    text += text && index > end ? ` ${token}` : token
    end = index + found.length
    tokens.push(token)
  }
  return { text, summary: summaryOf(tokens) }
}

function summaryOf(tokens: readonly string[]): string {
  const words = tokens.map((token) => token.toLowerCase())
  if (!/^(with|\()$/.test(words[0] ?? '') && !VERB.test(words[0] ?? ''))
    return COMMAND.exec(words.slice(0, 3).join(' '))?.[0].toUpperCase() ?? ''

  const tables = new Set<string>()
  /** The verb in each open bracket. Without one, `from` is part of a call such as `extract`. */
  const verbs: (string | undefined)[] = [undefined]
  words.forEach((word, place) => {
    if (word === '(') verbs.push(undefined)
    if (word === ')' && verbs.length > 1) verbs.pop()
    const isVerb = VERB.test(word) && !verbs.at(-1) && words[place - 1] !== '.'
    if (isVerb) verbs[verbs.length - 1] = word

    const leadsToTable =
      word === 'from'
        ? verbs.at(-1) && words[place - 1] !== 'distinct'
        : word === 'join' || word === 'into' || (word === 'update' && isVerb)
    const table = leadsToTable && tableAt(tokens, place + 1, word === 'into')
    if (table) tables.add(table)
  })

  let summary = (verbs[0] ?? 'select').toUpperCase()
  for (const table of tables)
    if (summary.length + table.length < MAX_SUMMARY_LENGTH) summary += ` ${table}`
  return summary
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
  return isCall ? undefined : tokens.slice(start, end).join('').replace(/["`]/g, '')
}
