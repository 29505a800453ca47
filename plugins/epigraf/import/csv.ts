import { CsvError, parse } from 'csv-parse/sync'
import { removeFormulaGuard } from '../model/formula-guard.js'
import { TABLE_NAMES } from '../model/tables.js'
import { failAt, type Findings, type SourceRecord } from './source.js'

const DELIMITERS = [';', ',', '\t']

/** How far down the header may be. */
const MAX_PREAMBLE_LINES = 20

const PLAIN_MESSAGES: Partial<Record<string, string>> = {
  CSV_QUOTE_NOT_CLOSED: 'A quote is opened and never closed',
  CSV_NON_TRIMABLE_CHAR_AFTER_CLOSING_QUOTE:
    'A cell goes on after its closing quote. Quote all of it, and double the quotes inside',
}

const ID_AT_LINE_START = new RegExp(`\\n(${TABLE_NAMES.join('|')})[/-]\\S+[;,\\t]`)

const toHeader = (cell: string): string =>
  cell
    .trim()
    .toLowerCase()
    .replace(/[\s-]+/g, '_')

/** Finds the header and the delimiter by the column names that it knows. */
export function readCsv(
  text: string,
  isKnown: (header: string) => boolean,
  { problems, warnings }: Findings,
): SourceRecord[] {
  // In a file with Windows or old Mac line ends, those inside cells were changed along with them.
  const unified = /^[^\n]*\r/.test(text) ? text.replace(/\r\n?/g, '\n') : text
  const lines = unified.split('\n', MAX_PREAMBLE_LINES)
  const declared = lines.map((line) => /^"?sep=(.)/i.exec(line)?.[1]).find(Boolean)
  const candidates = lines.flatMap((line, index) =>
    (declared ? [declared] : DELIMITERS).map((delimiter) => {
      const cells = line
        .split(delimiter)
        .map((cell) => toHeader(cell.replaceAll('"', '')))
        .filter(Boolean)
      const known = cells.filter(isKnown)
      // A title may be a column's name, but does not tell which table a row is for.
      return { index, delimiter, score: known.length > 1 || known[0] === 'id' ? known.length : 0 }
    }),
  )
  const firstLine = candidates.find(({ score }) => score > 0)?.index
  const [best] = candidates
    .filter(({ index }) => index === firstLine)
    .sort((a, b) => b.score - a.score)
  if (!best)
    failAt(
      1,
      'There is no header with columns such as "id" and "name", separated by semicolons, commas or tabs',
    )

  const records: SourceRecord[] = []
  let headers: string[] | undefined
  let nextLine = best.index + 1
  function onRecord(cells: string[], { lines: lastLine }: { lines: number }): null {
    const line = nextLine
    nextLine = best!.index + lastLine + 1
    if (!headers) {
      headers = cells.map(toHeader)
      const repeated = headers.find((name, index) => name && headers!.indexOf(name) < index)
      if (repeated) failAt(line, `The header has the column "${repeated}" twice`)
    } else if (cells.some((cell, index) => cell.trim() && !headers![index])) {
      problems.push({
        line,
        message:
          'The row has a value under no header. Does a cell hold the delimiter without being quoted?',
      })
    } else if (cells.some((cell) => cell.trim())) {
      if (cells.some((cell) => ID_AT_LINE_START.test(cell)))
        warnings.add(
          `Line ${line} has a cell that seems to hold further rows. Is there a stray quote?`,
        )
      const named = cells.map(
        (cell, index) => [headers![index] ?? '', removeFormulaGuard(cell)] as const,
      )
      records.push({ line, cells: Object.fromEntries(named.filter(([name]) => name)) })
    }
    return null
  }

  try {
    const start = lines.slice(0, best.index).reduce((length, line) => length + line.length + 1, 0)
    parse(unified.slice(start), {
      delimiter: best.delimiter,
      record_delimiter: ['\r\n', '\n'],
      relax_column_count: true,
      relax_quotes: true,
      trim: true,
      on_record: onRecord,
    })
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    problems.push({
      line: nextLine,
      message: PLAIN_MESSAGES[error.code] ?? error.message,
    })
  }
  return records
}
