import type { Dialect } from '../../../database/dialect.js'

const QUOTED = String.raw`'[^'\\]*(?:\\[^][^'\\]*)*'|"[^"\\]*(?:\\[^][^"\\]*)*"|` + '`[^`]*`'
/** The server runs what stands in a comment that starts with `/*!`, so only its marks are left out. */
const COMMENT = String.raw`#.*|--(?=\s|$).*|/\*M?!\d*|/\*[^]*?\*/|\*/`
const TOKENS = new RegExp(`(${QUOTED})|${COMMENT}`, 'g')

/** The statements before which the server commits, whether or not they then succeed. */
const COMMITS_FIRST = [
  /^(alter|rename|truncate|grant|revoke|flush|optimize|repair|reset|install|uninstall|backup)\b/i,
  /^(create|drop)\s+(?!(or\s+replace\s+)?temporary\b|prepare\b)/i,
  /^(lock|unlock|check|analyze(\s+(local|no_write_to_binlog))?)\s+(tables?|view)\b/i,
  /^(cache|load)\s+index\b/i,
  /^(start|stop|change)\s+(all\s+)?(slave|replica|master)/i,
  /^set\s+(password\b|default\s+role\b|[^]*(?<![^@]@)\bautocommit\s*:?=)/i,
]

export const statementTexts: Pick<Dialect, 'statementsIn' | 'commitsFirst'> = {
  statementsIn: (text) =>
    text
      .replace(TOKENS, (_token, quoted: string | undefined) => (quoted ? "''" : ' '))
      .split(';')
      .map((part) => part.trim().replace(/^set\s+statement\b[^]*?\bfor\s+/i, ''))
      // Here, `end` closes a block of statements, and never a transaction.
      .filter((part) => part !== '' && !/^end\b/i.test(part)),

  commitsFirst(statement) {
    if (COMMITS_FIRST.some((pattern) => pattern.test(statement))) return 'yes'
    return /^(call|execute|begin\s+not\s+atomic)\b/i.test(statement) ? 'maybe' : undefined
  },
}
