import type { FastifyRequest } from 'fastify'
import type { Row } from './values.js'

/** Who is asking: a role, and the claims that its rules name with `$`. */
export interface Identity {
  readonly role: string
  readonly [claim: string]: unknown
}

type Awaitable<T> = T | Promise<T>

/** Return nothing for `anonymous`. What it throws fails the request. */
export type Identify = (request: FastifyRequest) => Awaitable<Identity | null | undefined>

/** PostgreSQL settings for every statement of a request. One without a value is left out. */
export type SessionSettings = (
  request: FastifyRequest,
) => Awaitable<
  Readonly<Record<string, string | number | boolean | null | undefined>> | null | undefined
>

export interface AccessOptions {
  /** Names the role and the claims for the `access` rules. Without it, everyone is `anonymous`. */
  identify?: Identify
  sessionSettings?: SessionSettings
  /** Seals the cursors that hold a field which the role may not read. Default: `CURSOR_SECRET`. */
  cursorSecret?: string
}

export const PERMISSIONS = ['read', 'create', 'update', 'delete'] as const

export type Permission = (typeof PERMISSIONS)[number]

export interface RuleConfig {
  where?: Row
  fields?: string[]
  set?: Row
}

export type TypeAccessConfig = boolean | Partial<Record<Permission, boolean | RuleConfig>>

/** Roles by name. In a role, `extends` names another role, and each other key a type. */
export type AccessConfig = Record<string, boolean | Record<string, TypeAccessConfig | string>>
