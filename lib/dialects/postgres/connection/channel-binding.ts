import type { EventEmitter } from 'node:events'
import { TLSSocket } from 'node:tls'
import type pg from 'pg'
import { InvalidOptionsError } from '../../../api/errors.js'

const MODES = ['disable', 'prefer', 'require'] as const

export type ChannelBinding = (typeof MODES)[number]

/** A value that is misspelt must not pass for one that demands less. */
export function channelBindingOf(
  value: string | undefined,
  source: string,
): ChannelBinding | undefined {
  const mode = MODES.find((name) => name === value?.toLowerCase())
  if (mode || !value) return mode
  throw new InvalidOptionsError(`${source} must be disable, prefer or require`)
}

/**
 * `pg` binds a login to the TLS channel if the server offers that, and otherwise logs in as it is asked to.
 * So whoever sits in between could ask for the password, or for none. This stands between a client and
 * the messages of its connection, and lets no other login go ahead.
 */
export function requireChannelBinding(connection: pg.Connection): void {
  const emit = (connection as EventEmitter).emit.bind(connection)
  let isProven = false
  let hasFailed = false

  function faultOf(event: string | symbol, message: unknown): string | undefined {
    switch (event) {
      case 'authenticationCleartextPassword':
        return 'asks for a plain password'
      case 'authenticationMD5Password':
        return 'asks for an MD5 password'
      case 'authenticationSASL':
        // Without TLS, `pg` would pass over the offer and log in unbound.
        if (!(connection.stream instanceof TLSSocket)) return 'is reached without TLS'
        return (message as { mechanisms: string[] }).mechanisms.includes('SCRAM-SHA-256-PLUS')
          ? undefined
          : 'does not offer it'
      case 'authenticationOk':
      case 'readyForQuery':
        return isProven ? undefined : 'lets the client in without it'
      default:
        return undefined
    }
  }

  connection.emit = (event: string | symbol, ...args: unknown[]): boolean => {
    // The rest of a packet is still parsed after a failure, and could say that the login is done.
    if (hasFailed) return (event === 'end' || event === 'error') && emit(event, ...args)
    const fault = faultOf(event, args[0])
    if (fault) {
      const message = `Channel binding is required, but the server ${fault}. It needs TLS and a login with scram-sha-256`
      return connection.emit('error', new Error(message))
    }
    if (event === 'error') {
      hasFailed = true
      connection.stream.destroy()
    }
    // `pg` checks the server's signature in this message, and emits an error if that is wrong.
    if (event === 'authenticationSASLFinal') isProven = true
    if (event === 'readyForQuery') connection.emit = emit
    return emit(event, ...args)
  }
}
