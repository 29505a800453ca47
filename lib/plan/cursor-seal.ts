import { createCipheriv, createHmac, hkdfSync, timingSafeEqual } from 'node:crypto'

// Clients store cursors, so this format is fixed.
const PREFIX = 'sealed.'
const TAG_BYTES = 16
/** So that the length of a cursor tells little of its values. */
const BLOCK_LENGTH = 128

/** Keeps a client from reading the cursors of one order, and from making its own. */
export interface CursorSeal {
  close(cursor: string): string
  /** Undefined unless `close` has made it. */
  open(sealed: unknown): string | undefined
}

/** The tag is also the IV, so that one position always has one cursor. `use` ties it to a field. */
export function cursorSeal(secret: string | Buffer, use: string): CursorSeal {
  const keys = Buffer.from(hkdfSync('sha256', secret, 'typograph cursor', use, 64))
  const tagOf = (text: Buffer): Buffer =>
    createHmac('sha256', keys.subarray(32)).update(text).digest().subarray(0, TAG_BYTES)
  const crypt = (tag: Buffer, text: Buffer): Buffer =>
    createCipheriv('aes-256-ctr', keys.subarray(0, 32), tag).update(text)

  return {
    close(cursor) {
      const text = Buffer.from(
        cursor.padEnd(Math.ceil(cursor.length / BLOCK_LENGTH) * BLOCK_LENGTH),
      )
      const tag = tagOf(text)
      return PREFIX + Buffer.concat([tag, crypt(tag, text)]).toString('base64url')
    },
    open(sealed) {
      if (typeof sealed !== 'string' || !sealed.startsWith(PREFIX)) return undefined
      const bytes = Buffer.from(sealed.slice(PREFIX.length), 'base64url')
      if (bytes.length <= TAG_BYTES) return undefined
      const tag = bytes.subarray(0, TAG_BYTES)
      const text = crypt(tag, bytes.subarray(TAG_BYTES))
      return timingSafeEqual(tag, tagOf(text)) ? text.toString().trimEnd() : undefined
    },
  }
}
