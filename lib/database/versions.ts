import type { ServerKind } from './dialect.js'

/** Compares versions such as `10.11` and `10.6.2` number by number. */
export function isAtLeast(version: string, least: string): boolean {
  return version.localeCompare(least, 'en', { numeric: true }) >= 0
}

/** The line for the log, if the server is older than any that we test. */
export function versionWarning({
  product,
  version,
  oldestVersion,
}: ServerKind): string | undefined {
  return isAtLeast(version, oldestVersion)
    ? undefined
    : `${product} ${version} is older than ${oldestVersion}, the oldest version that fastify-typograph supports. Some statements may fail: upgrade the server`
}
