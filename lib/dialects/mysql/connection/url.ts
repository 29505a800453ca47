import { connect, isIP } from 'node:net'
import { createConnection, type PoolOptions } from 'mysql2'
import { InvalidOptionsError, codeOf } from '../../../api/errors.js'
import type { PoolLimits } from '../../../database/database.js'
import { KEEP_ALIVE_MS } from '../../../database/pool-keeper.js'
import { checkOf, takeTls } from '../../../database/tls.js'
import { UrlParameters } from '../../../database/url-parameters.js'

/** What `mysql2` reads from a URL itself, and that leaves our results as they are. */
const PASSED_ON = [
  'socketPath',
  'localAddress',
  'compress',
  'connectAttributes',
  'enableKeepAlive',
  'idleTimeout',
  'maxIdle',
  'queueLimit',
  'waitForConnections',
  'maxPreparedStatements',
  'multipleStatements',
  'namedPlaceholders',
  'decimalNumbers',
  'jsonStrings',
  'insecureAuth',
  'enableCleartextPlugin',
  'allowPublicKeyRetrieval',
  'serverPublicKey',
  'password2',
  'password3',
  'disableEval',
  'trace',
  'gracefulEnd',
  'maxAllowedPacket',
]

/** We set these ourselves, to what gives exact values. */
const OVERRIDDEN = [
  'charset',
  'charsetNumber',
  'characterEncoding',
  'useUnicode',
  'timezone',
  'dateStrings',
  'supportBigNumbers',
  'bigNumberStrings',
]

/** The settings of a `mysql2` pool for a URL. */
export async function poolSettingsOf(
  url: string,
  limits: PoolLimits,
  warn: (message: string) => void,
): Promise<PoolOptions> {
  const parameters = new UrlParameters(url)
  // `mysql2`'s own forms: its options as JSON, or the name of a profile.
  const ssl = /^(\{|Amazon RDS$)/.test(parameters.peek('ssl') ?? '')
    ? parseSsl(parameters.take('ssl')!)
    : undefined
  const tls = takeTls(parameters)
  if (ssl && tls)
    throw new InvalidOptionsError(
      'The database URL has "ssl" beside other TLS parameters. Keep one of the two',
    )
  const serverPublicKey = parameters.takeFile('server-public-key-path', 'serverRSAPublicKeyFile')
  const socketPath = parameters.take('socket', 'unix_socket')
  parameters.takeAll(...OVERRIDDEN)
  const keepAliveInitialDelay = Number(parameters.take('keepAliveInitialDelay') ?? KEEP_ALIVE_MS)
  const settings: PoolOptions = {
    keepAliveInitialDelay,
    uri: parameters.urlWith(PASSED_ON),
    connectionLimit: limits.maxConnections,
    connectTimeout: limits.connectionWaitMs,
    ...(socketPath && { socketPath }),
    ...(serverPublicKey && { serverPublicKey }),
  }
  parameters.reportRest(ssl !== undefined || (tls !== undefined && tls.use !== 'preferred'), warn)
  if (ssl) return { ...settings, ssl }
  if (!tls || tls.use === 'off') return settings

  // Where plain text would do, a certificate that nobody has checked is no worse.
  const isOptional = tls.use === 'preferred'
  const check = isOptional && !tls.files.ca ? (tls.check ?? 'none') : checkOf(tls)
  const encrypted = {
    ...settings,
    ssl: {
      ...tls.files,
      rejectUnauthorized: check !== 'none',
      verifyIdentity: check === 'host',
    } as PoolOptions['ssl'],
    ...(check === 'host' && !socketPath && streamToAddress(new URL(parameters.base))),
  }
  if (!isOptional || (await offersTls(encrypted))) return encrypted
  warn('The database URL prefers TLS, but the server has none: the connection is not encrypted')
  return settings
}

function parseSsl(text: string): PoolOptions['ssl'] {
  try {
    return text.startsWith('{') ? (JSON.parse(text) as PoolOptions['ssl']) : text
  } catch {
    throw new InvalidOptionsError('The parameter "ssl" of the database URL is not valid JSON')
  }
}

/** `mysql2` does not tell Node an IP address, so the certificate would be held against `localhost`. */
function streamToAddress({ hostname, port }: URL): Pick<PoolOptions, 'stream'> {
  const host = hostname.replace(/^\[|\]$/g, '')
  if (!isIP(host)) return {}
  const keepAlive = { keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS }
  const options = { host, port: Number(port || 3306), noDelay: true, ...keepAlive }
  return { stream: () => Object.assign(connect(options), { _host: host }) }
}

function offersTls(settings: PoolOptions): Promise<boolean> {
  return new Promise((resolve) => {
    const connection = createConnection(settings).on('error', () => {})
    connection.connect((error) => {
      if (error) connection.destroy()
      else connection.end()
      resolve(codeOf(error) !== 'HANDSHAKE_NO_SSL_SUPPORT')
    })
  })
}
