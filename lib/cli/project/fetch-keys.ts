import { createPublicKey, type JsonWebKey } from 'node:crypto'
import type { JSONWebKeySet, JWK } from 'jose'
import { isObject } from '../../util/type-guards.js'

const TIMEOUT_MS = 5000
const MAX_BYTES = 1024 * 1024

/** Reads a JSON Web Key Set, without the keys that cannot verify a token. It may be empty, if all have been withdrawn. */
export async function fetchKeys(url: URL): Promise<JSONWebKeySet> {
  const response = await fetch(url, {
    headers: { accept: 'application/json, application/jwk-set+json' },
    // A redirect could lead to a server, or to plain HTTP, that nobody has chosen to trust.
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  })
  if (response.status !== 200) {
    await response.body?.cancel()
    const location = response.headers.get('location')
    throw new Error(
      `The server answered ${response.status}${location ? `, and points to ${location}` : ''}`,
    )
  }
  const set: unknown = JSON.parse(await textOf(response))
  if (!isObject(set) || !Array.isArray(set.keys) || !set.keys.every(isObject))
    throw new Error('The answer is not a JSON Web Key Set')
  return { keys: set.keys.filter(isSigningKey) }
}

async function textOf(response: Response): Promise<string> {
  const chunks: Uint8Array[] = []
  let bytes = 0
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    bytes += chunk.length
    if (bytes > MAX_BYTES) throw new Error(`The answer has more than ${MAX_BYTES} bytes`)
    chunks.push(chunk)
  }
  return new TextDecoder().decode(Buffer.concat(chunks))
}

function isSigningKey(key: JWK): boolean {
  // `d` is the secret part of a key. Once it is published, anyone can sign with it.
  if ('d' in key || (key.use ?? 'sig') !== 'sig') return false
  try {
    createPublicKey({ key: key as JsonWebKey, format: 'jwk' })
    return true
  } catch {
    return false
  }
}
