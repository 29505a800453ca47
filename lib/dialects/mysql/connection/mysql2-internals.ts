// What we use of `mysql2` beyond its documentation.

import type { Socket } from 'node:net'
import type { Connection, Query } from 'mysql2'

interface Internals {
  readonly stream: Socket
  readonly config: { pipelining: number; readonly compress: boolean }
  readonly _clientCharsetUnknown: boolean
  _acceptsPipelinedCommands(): boolean
  _canPipeline(command: { readonly statement?: object }): boolean
}

const PIPELINE_DEPTH = 256

export function socketOf(raw: Connection): Socket {
  return (raw as unknown as Internals).stream
}

/**
 * Has `mysql2` write the commands in its queue without waiting for the answers to those before. Its own option
 * leaves out transactions, and texts that start with a comment or are not ASCII, since it cannot know that
 * they leave the session's character set and modes alone. We queue only statements of our own, which do.
 * If a later version ignores this, the commands go one by one, with the same results.
 */
export function enablePipelining(raw: Connection): void {
  const internals = raw as unknown as Internals
  if (internals.config.compress) return
  internals.config.pipelining = PIPELINE_DEPTH
  internals._acceptsPipelinedCommands = () => !internals._clientCharsetUnknown
  // An Execute has its statement once the Prepare before it is done.
  internals._canPipeline = (command) =>
    command.statement !== undefined || ['Query', 'Prepare'].includes(command.constructor.name)
}

/** As `command.on('result', onRow)`, but without Node's `emit`, which makes a read of many rows a tenth slower. */
export function onEachRow(command: Query, onRow: (row: unknown[]) => void): void {
  const emit = command.emit.bind(command)
  // V8 puts a function that is written straight into a property in its old generation. From there it would
  // keep the rows from the young collector, so this one gets a name first.
  const emitDirectly = (event: string, value: unknown[]): boolean =>
    event === 'result' ? (onRow(value), true) : emit(event, value)
  command.emit = emitDirectly
}
