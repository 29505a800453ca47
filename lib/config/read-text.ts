import { channel } from 'node:diagnostics_channel'
import { readFileSync } from 'node:fs'
import { UnreadableFileError, codeOf, messageOf } from '../api/errors.js'
import { displayPath } from '../util/display-path.js'

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission denied',
}

/** Gets the path of each file or folder that a site is about to read. `typograph serve --watch` listens here. */
export const fileChannel = channel('fastify-typograph:file')

/** Reads a text file however an editor saved it: UTF-8 or UTF-16, with any line ending. */
export function readText(file: string): string {
  fileChannel.publish(file)
  let bytes: Buffer
  try {
    bytes = readFileSync(file)
  } catch (error) {
    const reason = REASONS[codeOf(error) ?? ''] ?? messageOf(error)
    throw new UnreadableFileError(`Cannot read ${displayPath(file)}: ${reason}`)
  }
  const encoding = detectEncoding(bytes)
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n')
  } catch {
    const [readable = ''] = new TextDecoder(encoding).decode(bytes).split('\uFFFD')
    const line = readable.split('\n').length
    throw new UnreadableFileError(
      `${displayPath(file)}:${line}: This line is not valid ${encoding.toUpperCase()}. Save the file as UTF-8`,
    )
  }
}

export function detectEncoding([first, second]: Buffer): string {
  // Without a byte-order mark, UTF-16 shows by the zero byte in its first, ASCII, character.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be'
  return 'utf-8'
}
