const TEXT = String.raw`"[^"]*"|'[^']*'`
const OPERAND = String.raw`applicationContext|getenv\(\s*(?:${TEXT})\s*\)|${TEXT}`
const OPERATOR = '===?|!==?|matches|starts with|ends with|contains'
const CLAUSE = String.raw`\s*(${OPERAND})\s*(${OPERATOR})\s*(${OPERAND})\s*(\|\||&&|or\b|and\b|$)`

/**
 * Evaluates the part of Symfony's expression language that sites use to choose a base:
 * comparisons joined by `and` and `or`. Undefined for anything else.
 */
export function evaluateCondition(condition: string): boolean | undefined {
  let [isAnyTrue, isGroupTrue] = [false, true]
  for (const [, left, operator, right, joint] of condition.matchAll(new RegExp(CLAUSE, 'gy'))) {
    const holds = compare(valueOf(left!), operator!, valueOf(right!))
    if (holds === undefined) return undefined
    isGroupTrue &&= holds
    if (joint === '') return isAnyTrue || isGroupTrue
    if (joint === '||' || joint === 'or')
      [isAnyTrue, isGroupTrue] = [isAnyTrue || isGroupTrue, true]
  }
  return undefined
}

function valueOf(operand: string): string {
  if (operand === 'applicationContext') return process.env.TYPO3_CONTEXT || 'Production'
  const text = new RegExp(TEXT).exec(operand)![0].slice(1, -1).replaceAll('\\\\', '\\')
  return operand.startsWith('getenv') ? (process.env[text] ?? '') : text
}

function compare(left: string, operator: string, right: string): boolean | undefined {
  switch (operator) {
    case 'starts with':
      return left.startsWith(right)
    case 'ends with':
      return left.endsWith(right)
    case 'contains':
      return left.includes(right)
    case 'matches': {
      // PHP puts a pattern between two delimiters.
      const [, , pattern, flags] = /^(.)(.*)\1(\w*)$/.exec(right) ?? []
      try {
        return pattern === undefined ? undefined : new RegExp(pattern, flags).test(left)
      } catch {
        return undefined
      }
    }
    default:
      return (left === right) === operator.startsWith('=')
  }
}
