import type { ConnectionOptions } from 'node:tls'
import type pg from 'pg'
import { checkOf, takeTls, type Tls } from '../../../database/tls.js'
import { UrlParameters } from '../../../database/url-parameters.js'
import { channelBindingOf, type ChannelBinding } from './channel-binding.js'

/** What `pg` reads from a URL itself. */
const PASSED_ON = [
  'host',
  'port',
  'user',
  'password',
  'db',
  'options',
  'application_name',
  'fallback_application_name',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
  'query_timeout',
]

/** The settings of a `pg` pool for a URL, and the schema that it names. */
export function poolSettingsOf(
  url: string,
  warn: (message: string) => void,
): pg.PoolConfig & { schema?: string; channelBinding?: ChannelBinding } {
  const parameters = new UrlParameters(url)
  const followsLibpq =
    parameters.take('uselibpqcompat') === 'true' &&
    /^(prefer|require)$/.test(parameters.peek('sslmode') ?? '') &&
    parameters.peek('sslrootcert') !== 'system'
  const sslnegotiation = parameters.take('sslnegotiation')
  const binding = channelBindingOf(
    parameters.take('channel_binding'),
    'The parameter "channel_binding" of the database URL',
  )
  const tls = takeTls(parameters, sslnegotiation === 'direct' || binding === 'require')
  // Text always travels as UTF-8, and a pooler is noticed without being told.
  parameters.takeAll('client_encoding', 'charset', 'pgbouncer')
  const schema = parameters.take('schema')
  const connectionString = parameters.urlWith(PASSED_ON)
  parameters.reportRest(tls !== undefined, warn)

  return {
    connectionString,
    ...(schema && { schema }),
    ...(tls && { ssl: tls.use !== 'off' && sslOf(tls, followsLibpq) }),
    ...(sslnegotiation && { sslnegotiation }),
    ...(binding && { channelBinding: binding }),
  } as pg.PoolConfig
}

/** As in `pg`, `prefer` does not fall back to plain text. */
function sslOf(tls: Tls, followsLibpq: boolean): ConnectionOptions {
  const inLibpq = tls.files.ca ? 'issuer' : 'none'
  const check = checkOf({ ...tls, check: tls.check ?? (followsLibpq ? inLibpq : undefined) })
  return {
    ...tls.files,
    rejectUnauthorized: check !== 'none',
    ...(check === 'issuer' && { checkServerIdentity: () => undefined }),
  }
}
