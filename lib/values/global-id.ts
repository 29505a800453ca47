// Clients store these ids, so the format is fixed: base64 of `Post:7`, or of `Shelf:[1,"a"]` for a key of several columns.

import { parseJson } from './decode.js'

export function encodeGlobalId(prefix: string, key: readonly unknown[]): string | null {
  if (key.some((part) => part === null || part === undefined)) return null
  return Buffer.from(
    `${prefix}:${key.length === 1 ? String(key[0]) : JSON.stringify(key)}`,
  ).toString('base64')
}

/** The key in a global id with this prefix and this many parts. Undefined for anything else. */
export function decodeGlobalId(id: unknown, prefix: string, length: number): unknown[] | undefined {
  const text = typeof id === 'string' ? Buffer.from(id, 'base64').toString() : ''
  // Node skips what is not base64.
  if (!text.startsWith(`${prefix}:`) || Buffer.from(text).toString('base64') !== id)
    return undefined
  const key = text.slice(prefix.length + 1)
  if (length === 1) return [key]
  const parts = parseJson(key)
  return Array.isArray(parts) && parts.length === length ? parts : undefined
}

export function prefixOf(id: unknown): string {
  return Buffer.from(String(id), 'base64').toString().split(':', 1)[0]!
}
