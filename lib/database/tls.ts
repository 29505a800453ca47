import type { ConnectionOptions } from 'node:tls'
import { InvalidOptionsError, codeOf, messageOf } from '../api/errors.js'
import { own } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import { NoConnectionError } from './database-error.js'
import { plainSpelling, readParameterFile, type UrlParameters } from './url-parameters.js'

/** What a URL asks of TLS, in whichever provider's spelling. */
export interface Tls {
  /** `preferred` allows plain text where the server has no TLS. */
  readonly use: 'off' | 'preferred' | 'required'
  /** Missing where the URL does not say. */
  readonly check: Check | undefined
  readonly files: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'passphrase' | 'crl'>
}

/** Nothing, who signed the certificate, or that and the host's name in it. */
type Check = 'none' | 'issuer' | 'host'
type Demand = { use?: Tls['use']; check?: Check }

const OFF: Demand = { use: 'off' }
const REQUIRED: Demand = { use: 'required' }
const verified = (check: Check): Demand => ({ use: 'required', check })

const MODES: Record<string, Demand> = {
  ...each(['disable', 'disabled', 'none', 'null', 'false', '0', 'no', 'off'], OFF),
  ...each(['allow', 'prefer', 'preferred'], { use: 'preferred' }),
  ...each(['require', 'required', 'true', '1', 'yes', 'on'], REQUIRED),
  ...each(['noverify', 'skipverify', 'trust', 'acceptinvalidcerts'], verified('none')),
  verifyca: verified('issuer'),
  ...each(['verifyfull', 'verifyidentity', 'strict'], verified('host')),
}

const flag = (on: Demand, off: Demand): Record<string, Demand> => ({
  ...each(['true', '1', 'yes', 'on'], on),
  ...each(['false', '0', 'no', 'off'], off),
})

/** Each group of parameters, and what their values ask for. */
const PARAMETERS: [names: string[], values: Record<string, Demand>][] = [
  [['sslmode', 'ssl', 'tls', 'useSSL', 'sslaccept'], MODES],
  [['requireSSL'], flag(REQUIRED, {})],
  [
    ['verifyServerCertificate', 'ssl-verify-server-cert', 'ssl_verify_cert'],
    flag(REQUIRED, { check: 'none' }),
  ],
  [['ssl_verify_identity'], flag(verified('host'), {})],
]

function each(values: string[], demand: Demand): Record<string, Demand> {
  return Object.fromEntries(values.map((value) => [value, demand]))
}

/** Undefined if the URL says nothing about TLS. `isImplied`: one of the driver's own parameters needs it. */
export function takeTls(parameters: UrlParameters, isImplied = false): Tls | undefined {
  const demands = PARAMETERS.flatMap(([names, values]) =>
    parameters
      .takeAll(...names)
      .filter(([name, value]) => value !== '' || name !== 'sslmode')
      .map(([name, value]) => {
        const demand = own(values, plainSpelling(value || 'true'))
        if (demand) return demand
        throw new InvalidOptionsError(
          `The database URL has "${name}=${value.slice(0, 30)}", which is not understood. Set sslmode to disable, require, verify-ca, verify-full or no-verify`,
        )
      }),
  )
  if (isImplied) demands.push(REQUIRED)
  const { files, hasFiles } = takeFiles(parameters)
  const uses = new Set(demands.flatMap(({ use }) => use ?? []))
  const checks = new Set(demands.flatMap(({ check }) => check ?? []))
  if ((uses.has('off') && uses.has('required')) || (checks.has('none') && checks.size > 1)) {
    throw new InvalidOptionsError('The TLS parameters of the database URL contradict each other')
  }
  const use =
    (['required', 'off', 'preferred'] as const).find((candidate) => uses.has(candidate)) ??
    (hasFiles ? 'required' : undefined)
  const check = (['host', 'issuer', 'none'] as const).find((candidate) => checks.has(candidate))
  return use && { use, check, files }
}

function takeFiles(parameters: UrlParameters): { files: Tls['files']; hasFiles: boolean } {
  const [name, root] = parameters.takeAll('sslrootcert', 'ssl-ca').at(-1) ?? []
  const ca = root && root !== 'system' ? readParameterFile(name!, root) : undefined
  const [cert, key] = [parameters.takeFile('sslcert'), parameters.takeFile('sslkey')]
  const files = {
    // Prisma names the authority's certificate in `sslcert`. A client's own comes with a key.
    ca: ca ?? (key ? undefined : cert),
    cert: key && cert,
    key,
    passphrase: parameters.take('sslpassword'),
    crl: parameters.takeFile('sslcrl'),
  }
  return { files, hasFiles: Boolean(root || cert || key || files.crl) }
}

/** Unless the URL says otherwise, all is checked, although some clients check nothing for `require`. */
export function checkOf({ check = 'host', files }: Tls): Check {
  // Anybody can get a public authority to sign a certificate for some other host.
  return check === 'issuer' && !files.ca ? 'host' : check
}

const UNTRUSTED =
  /^(DEPTH_ZERO_SELF_SIGNED_CERT|SELF_SIGNED_CERT_IN_CHAIN|UNABLE_TO_\w+|CERT_\w+|INVALID_(CA|PURPOSE))$/

/** The message of a failure to connect, with the ways out if a certificate was refused. */
export function explainConnectionError(error: unknown): string {
  const cause = error instanceof NoConnectionError ? (error.cause ?? error) : error
  const [code, message] = [codeOf(cause) ?? '', messageOf(error)]
  // `mysql2` puts one code of its own on all of Node's.
  const isMasked = code === 'HANDSHAKE_SSL_ERROR'
  const lastResort = 'or add sslmode=no-verify to encrypt without knowing who answers'
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID' || (isMasked && isObject(cause) && 'cert' in cause)) {
    return `${message}. The server's certificate is for another host. Connect by that name, set sslmode=verify-ca with sslrootcert=FILE to check its authority alone, ${lastResort}`
  }
  return UNTRUSTED.test(code) || isMasked
    ? `${message}. The server's certificate is not trusted. Name its authority's certificate with sslrootcert=FILE in the URL or in NODE_EXTRA_CA_CERTS, ${lastResort}`
    : message
}
