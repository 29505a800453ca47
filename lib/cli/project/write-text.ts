import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { detectEncoding } from '../../config/read-text.js'

/** A file that exists keeps its encoding, byte-order mark and line endings. */
export function writeText(file: string, text: string): void {
  const old = existsSync(file) ? readFileSync(file) : Buffer.alloc(0)
  const encoding = detectEncoding(old)
  const oldText = new TextDecoder(encoding, { ignoreBOM: true }).decode(old)
  const mark = oldText.startsWith('\uFEFF') ? '\uFEFF' : ''
  const lines = oldText.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text
  const bytes = Buffer.from(mark + lines, encoding === 'utf-8' ? 'utf8' : 'utf16le')

  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, encoding === 'utf-16be' ? bytes.swap16() : bytes)
}
