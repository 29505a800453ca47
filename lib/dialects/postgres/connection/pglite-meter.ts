import { protocol, type PGlite } from '@electric-sql/pglite'
import { Intake, sizeOfRow } from '../../../database/intake.js'
import type { Meter } from '../../../database/prepared-query.js'

type Messages = Awaited<ReturnType<PGlite['execProtocolStream']>>

/** The first byte of the protocol's message that runs a statement. */
const EXECUTE = 'E'.charCodeAt(0)

/** Nothing can interrupt PGlite while it runs. So it is asked for this many rows at a time, and stops in between. */
const ROWS_AT_A_TIME = 100

/** Runs `query`, which must have the database to itself, and stops it once its rows pass the meter. */
export async function withMeter<T>(
  pglite: PGlite,
  meter: Meter | undefined,
  query: () => Promise<T>,
): Promise<T> {
  const intake = Intake.of([{ meter }])
  if (!intake) return query()
  // `query` sends each message through this method, which would collect an answer of any size.
  const collectAll = pglite.execProtocolStream.bind(pglite)
  pglite.execProtocolStream = (message, options) =>
    message[0] === EXECUTE ? collect(pglite, intake) : collectAll(message, options)
  try {
    return await query()
  } finally {
    Reflect.deleteProperty(pglite, 'execProtocolStream')
  }
}

async function collect(pglite: PGlite, intake: Intake): Promise<Messages> {
  const parser = new protocol.Parser()
  const messages: Messages = []
  let failure: Error | undefined
  function onMessage(parsed: Messages[number]): void {
    messages.push(parsed)
    if (parsed instanceof protocol.messages.DatabaseError) failure ??= parsed
    if (parsed instanceof protocol.messages.DataRowMessage)
      failure ??= intake.addRow(0, sizeOfRow(parsed.fields, parsed.fieldCount))
  }
  // It must not throw, or the database would be left in the middle of its work.
  function onRawData(bytes: Uint8Array): void {
    // A copy, since these bytes are the database's own buffer.
    if (!(failure ??= intake.addChunk(bytes.length))) parser.parse(bytes.slice(), onMessage)
  }
  const nextRows = protocol.serialize.execute({ rows: ROWS_AT_A_TIME })
  do await pglite.execProtocolRawStream(nextRows, { syncToFs: false, onRawData })
  while (!failure && messages.at(-1)?.name === 'portalSuspended')
  if (failure) throw failure
  return messages
}
