import { distance } from 'fastest-levenshtein'

/** From this length on, a name with two wrong letters is unlikely to be another word. */
const LONG_NAME = 9

/** Whether `given` is so near to `name` that it can only be meant for it. Case and underscores do not count. */
export function isMisspelling(given: string, name: string): boolean {
  const [a, b] = [given, name].map((text) => text.toLowerCase().replace(/[_-]/g, '')) as [
    string,
    string,
  ]
  const edits = distance(a, b)
  const sorted = (text: string): string => [...text].sort().join('')
  const isSwap = edits === 2 && sorted(a) === sorted(b)
  return given !== name && (isSwap || edits <= (name.length >= LONG_NAME ? 2 : 1))
}
