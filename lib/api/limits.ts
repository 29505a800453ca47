const MEBIBYTE = 1024 * 1024

/** `docs/limits.md` says what each one counts. */
export const DEFAULT_LIMITS = {
  maxBodyBytes: MEBIBYTE,
  maxTokens: 10_000,
  maxDepth: 15,
  maxAliases: 200,
  maxFields: 10_000,
  maxFilterDepth: 10,
  maxFilters: 200,
  maxListLength: 100_000,
  maxRecords: 10_000,
  maxRows: 250_000,
  maxResponseBytes: 64 * MEBIBYTE,
  timeoutMs: 15_000,
  maxConnections: 10,
  connectionWaitMs: 5000,
}

export type Limits = Readonly<typeof DEFAULT_LIMITS>

/** The longest time that a timer takes stands in for no limit. */
export const NO_LIMITS = Object.fromEntries(
  Object.keys(DEFAULT_LIMITS).map((name) => [
    name,
    name === 'timeoutMs' ? 2 ** 31 - 1001 : Infinity,
  ]),
) as Limits
