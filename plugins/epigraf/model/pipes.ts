import { isObject } from '../../../lib/toolkit/index.js'
import { textOf } from './tables.js'

type Pipe = (values: string[], argument: string | undefined) => string[]

const each =
  (change: (value: string, argument: string | undefined) => string | string[]): Pipe =>
  (values, argument) =>
    values.flatMap((value) => change(value, argument))

const collator = new Intl.Collator('en', { numeric: true })

/** Numbers by their value, and text as a reader would. */
export function compareValues(a: string, b: string): number {
  return (Number.isFinite(Number(a) - Number(b)) && Number(a) - Number(b)) || collator.compare(a, b)
}

export const PIPES: Record<string, Pipe> = {
  collapse: (values, separator = ', ') => [values.join(separator)],
  first: (values) => values.slice(0, 1),
  min: (values) => values.toSorted(compareValues).slice(0, 1),
  max: (values) => values.toSorted(compareValues).slice(-1),
  count: (values) => [String(values.length)],
  split: each((value, separator) => value.split(separator ?? /\r?\n/)),
  filter: (values, pattern = '') => values.filter((value) => toPattern(pattern).test(value)),
  strip: each((value) => value.replace(/<[^<>]*>/g, '')),
  trim: each((value) => value.trim()),
  ltrunc: each((value, prefix = '') =>
    value.startsWith(prefix) ? value.slice(prefix.length) : value,
  ),
  json: each((value, path = '') => valuesInJson(value, path.split('.').filter(Boolean))),
  padzero: each((value, width) => value.padStart(Math.min(Number(width) || 0, 100), '0')),
}

/** With slashes around it, as PHP has them, or without. Throws at a mistake. */
export function toPattern(text: string): RegExp {
  const [, source = text, flags = ''] = /^\/(.*)\/([imsu]*)$/s.exec(text) ?? []
  return new RegExp(source, flags)
}

export function valuesInJson(text: string, path: readonly string[]): string[] {
  let nodes: unknown[]
  try {
    nodes = [JSON.parse(text)].flat()
  } catch {
    return []
  }
  for (const name of path)
    nodes = nodes.flatMap((node) => (isObject(node) && Object.hasOwn(node, name) ? node[name] : []))
  return nodes.map((node) => (isObject(node) ? JSON.stringify(node) : textOf(node)))
}
