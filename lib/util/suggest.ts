import { distance } from 'fastest-levenshtein'

/** A sentence to append that names the nearest valid name, or nothing if none is near. */
export function suggest(name: string, validNames: Iterable<string>): string {
  let nearest: string | undefined
  let least = Math.max(2, name.length * 0.6)
  for (const candidate of validNames) {
    // No fewer edits will do, and a client's name can be long enough to make counting them slow.
    if (Math.abs(name.length - candidate.length) >= least) continue
    const edits = distance(name.toLowerCase(), candidate.toLowerCase())
    if (edits < least && candidate !== name) [nearest, least] = [candidate, edits]
  }
  return nearest === undefined ? '' : `. Did you mean "${nearest}"?`
}
