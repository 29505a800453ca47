import iconv from 'iconv-lite'
import type { TableName } from '../model/tables.js'

/** A row of a CSV file, or a record element of an XML file. */
export interface SourceRecord {
  readonly line: number
  /** By header, in lower case. */
  readonly cells: Record<string, string>
  /** From the element's name, for a record whose id does not tell. */
  readonly table?: TableName
  /** Cells with decoded text, which must be escaped again if their field turns out to be markup. */
  readonly textCells?: string[]
  /** Cells that held elements, without saying what they are. */
  readonly elementCells?: string[]
}

export interface ImportProblem {
  readonly line: number
  readonly message: string
}

/** What reading a file has found. Any problem keeps it from being imported. */
export interface Findings {
  readonly problems: ImportProblem[]
  readonly warnings: Set<string>
}

const MAX_LISTED = 100

/** Nothing has been written. */
export class ImportError extends Error {
  override readonly name = 'ImportError'
  readonly problems: readonly ImportProblem[]

  constructor(problems: readonly ImportProblem[]) {
    const sorted = problems.toSorted((a, b) => a.line - b.line)
    const lines = sorted.slice(0, MAX_LISTED).map(({ line, message }) => `Line ${line}: ${message}`)
    super(
      [
        ...lines,
        ...(sorted.length > MAX_LISTED ? [`and ${sorted.length - MAX_LISTED} more`] : []),
        'Nothing was imported',
      ].join('\n'),
    )
    this.problems = sorted
  }
}

export function failAt(line: number, message: string): never {
  throw new ImportError([{ line, message }])
}

/** UTF-8 or UTF-16, else what an XML declaration says, else Windows-1252 with a warning. */
export function decode(bytes: Buffer, { warnings }: Findings): string {
  const [first, second] = bytes
  if (first === 0x50 && second === 0x4b && bytes[2] === 3)
    failAt(1, 'This is a ZIP archive or a workbook. Save it as CSV')
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0))
    return iconv.decode(bytes, 'utf-16le')
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0))
    return iconv.decode(bytes, 'utf-16be')
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes)
  } catch {
    const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1]
    if (declared && !/utf/i.test(declared) && iconv.encodingExists(declared))
      return iconv.decode(bytes, declared)
    const lenient = bytes.toString()
    const line = lenient.slice(0, lenient.indexOf('\ufffd')).split('\n').length
    if (/[^\p{ASCII}\ufffd]/u.test(lenient))
      failAt(line, 'The file mixes UTF-8 with another encoding. Save it as UTF-8')
    warnings.add(`Line ${line} is not UTF-8, so the file is read as Windows-1252`)
    return iconv.decode(bytes, 'windows-1252')
  }
}
