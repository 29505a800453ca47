import { setTimeout } from 'node:timers/promises'
import type { FastifyBaseLogger } from 'fastify'
import {
  createLocalJWKSet,
  decodeProtectedHeader,
  errors,
  jwtVerify,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  type JWTVerifyResult,
} from 'jose'
import { LRUCache } from 'lru-cache'
import { fetchKeys } from './fetch-keys.js'

/** Older keys are fetched again, so that one that has been withdrawn stops working. */
const MAX_AGE_MS = 10 * 60_000

/** How long a request waits for that, before it makes do with the old keys. */
const PATIENCE_MS = 1000

/** Anyone can send a token of an unknown key, so fetches are rationed: a few at once, then one per interval. */
const FETCHES_AT_ONCE = 3
export const FETCH_INTERVAL_MS = 5000

/** The token may be good: its key is not among those that we have, and we cannot ask for more right now. */
export class KeysUnavailableError extends Error {
  override readonly name = 'KeysUnavailableError'
}

interface KeySet {
  readonly find: JWTVerifyGetKey
  readonly fetchedAt: number
  /** Which fetch has brought it, counting from 1. */
  readonly fetchNumber: number
}

/** The keys that a login service publishes. The last good set is kept for as long as the service gives no other. */
export class PublishedKeys {
  readonly #url: URL
  readonly #log: FastifyBaseLogger
  /** Key ids that the server was asked for and did not have. A token without one stands for itself. */
  readonly #missing = new LRUCache<string, true>({
    maxSize: 1_000_000,
    sizeCalculation: (_, name) => name.length + 100,
  })
  #keys: KeySet | undefined
  #fetchCount = 0
  #fetching: { done: Promise<void>; doneOrLate: Promise<void> } | undefined
  #hasLastFetchFailed = false
  #ration = { left: FETCHES_AT_ONCE, at: Date.now() }

  constructor(url: URL, log: FastifyBaseLogger) {
    this.#url = url
    this.#log = log
  }

  async verify(token: string, options: JWTVerifyOptions): Promise<JWTVerifyResult> {
    const keyId = keyIdOf(token)
    const fetchesBefore = this.#fetchCount
    if (this.#keys && elapsedSince(this.#keys.fetchedAt) > MAX_AGE_MS) {
      const fetching = this.#fetch()
      // In an outage, each attempt would hold up requests for nothing.
      if (!this.#hasLastFetchFailed) await fetching?.doneOrLate
    }

    // Up to three rounds: with the keys at hand, after a fetch that was under way, and after a new one.
    for (;;) {
      const keys = this.#keys
      const result = keys && (await verifyIfKeyIsKnown(token, keyId, keys.find, options))
      if (result) return result
      if (keys !== this.#keys) continue
      // Only a fetch that began after the token came can show that its key is not published.
      if (keys && keys.fetchNumber > fetchesBefore) {
        this.#missing.set(keyId ?? token, true)
        throw new errors.JWKSNoMatchingKey()
      }
      const fetching = this.#fetch()
      await fetching?.done
      if (keys !== this.#keys) continue
      if (this.#missing.has(keyId ?? token)) throw new errors.JWKSNoMatchingKey()
      throw new KeysUnavailableError(
        fetching ? 'The keys cannot be read' : 'The keys have been fetched too often',
      )
    }
  }

  /** Joins the fetch that is under way, or starts one if the ration allows. */
  #fetch(): { done: Promise<void>; doneOrLate: Promise<void> } | undefined {
    if (this.#fetching || !this.#takeRation()) return this.#fetching
    const done = this.#replaceKeys().finally(() => (this.#fetching = undefined))
    const late = setTimeout(PATIENCE_MS, undefined, { ref: false })
    return (this.#fetching = { done, doneOrLate: Promise.race([done, late]) })
  }

  #takeRation(): boolean {
    const { left, at } = this.#ration
    const available = Math.min(FETCHES_AT_ONCE, left + elapsedSince(at) / FETCH_INTERVAL_MS)
    if (available < 1) return false
    this.#ration = { left: available - 1, at: Date.now() }
    return true
  }

  async #replaceKeys(): Promise<void> {
    const fetchNumber = ++this.#fetchCount
    try {
      const find = createLocalJWKSet(await fetchKeys(this.#url))
      this.#keys = { find, fetchedAt: Date.now(), fetchNumber }
      this.#hasLastFetchFailed = false
    } catch (error) {
      this.#hasLastFetchFailed = true
      const outcome = this.#keys ? '. Those read before stay in use' : ''
      this.#log.error({ err: error }, `The keys at JWT_JWKS_URL cannot be read${outcome}`)
    }
  }
}

/** Without a sign, so that a clock that is set back does not put off every fetch. */
function elapsedSince(time: number): number {
  return Math.abs(Date.now() - time)
}

/** Throws for text that no published key could verify, so that it costs no fetch. */
function keyIdOf(token: string): string | undefined {
  let header
  try {
    header = decodeProtectedHeader(token)
  } catch {
    throw new errors.JWTInvalid('It has no readable header')
  }
  if (typeof header.alg !== 'string' || typeof (header.kid ?? '') !== 'string')
    throw new errors.JWTInvalid('Its "alg" or "kid" is not text')
  return header.kid
}

/** Undefined if the token's key is not in the set. Throws if the token is bad for any other reason. */
async function verifyIfKeyIsKnown(
  token: string,
  keyId: string | undefined,
  find: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<JWTVerifyResult | undefined> {
  try {
    return await verifyWithEachKey(token, find, options)
  } catch (error) {
    // Without an id, a key that we lack shows only as a signature that does not match.
    const isUnknown =
      error instanceof errors.JWKSNoMatchingKey ||
      (error instanceof errors.JWSSignatureVerificationFailed && keyId === undefined)
    if (isUnknown) return undefined
    throw error
  }
}

async function verifyWithEachKey(
  token: string,
  find: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<JWTVerifyResult> {
  try {
    return await jwtVerify(token, find, options)
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error
    for await (const key of error) {
      try {
        return await jwtVerify(token, key, options)
      } catch (failure) {
        // `jose` throws a TypeError for a key that is too short to trust.
        const isKeyToBlame =
          failure instanceof errors.JWSSignatureVerificationFailed || failure instanceof TypeError
        if (!isKeyToBlame) throw failure
      }
    }
    throw new errors.JWSSignatureVerificationFailed()
  }
}
