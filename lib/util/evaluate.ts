export function constantName(index: number): string {
  return `c${index}`
}

/** Compiles an expression that we have written. The result takes the constants that it names. */
export function evaluate(
  expression: string,
  constantCount: number,
): (...constants: unknown[]) => unknown {
  const names = Array.from({ length: constantCount }, (_, index) => constantName(index))
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  return new Function(...names, `return ${expression}`) as (...constants: unknown[]) => unknown
}
