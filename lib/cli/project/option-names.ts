import type { TypographOptions } from '../../../plugins/typograph.js'

export const OPTIONS = Object.keys({
  configFile: true,
  config: true,
  databaseUrl: true,
  db: true,
  replicaUrls: true,
  authorize: true,
  identify: true,
  cursorSecret: true,
  sessionSettings: true,
  extensions: true,
  mercurius: true,
  wrappersKeepRows: true,
  userGroups: true,
  prefix: true,
} satisfies Record<keyof TypographOptions, true>)

/** Those that decide who sees and writes what. */
export const GUARD_OPTIONS = ['sessionSettings', 'identify', 'authorize', 'userGroups']
