import type { Row } from '../../../lib/toolkit/index.js'
import { textOf } from './tables.js'

/** The first and the last year that a dating allows. */
export type Years = readonly [start: number, end: number]

const CENTURY =
  /^(?:(?:([1-4])\.\s*(h|d|v)\p{L}*\.?|(a|m|e)\p{L}*\.?)\s*(?:des\s+)?)?(\d{1,2})\.\s*(?:jh|jahrh)\p{L}*\.?$/u
const PARTS: Record<string, number> = { h: 2, d: 3, v: 4 }
const THIRDS: Record<string, Years> = { a: [1, 15], m: [41, 60], e: [86, 100] }
/** How far "um", "vor" and "nach" reach. */
const LEEWAY = 5

/** Reads years, ISO and German days, ranges and German centuries, such as `1430–1450` or `2. H. 15. Jh.`. Undefined for anything else. */
export function yearsOf(dating: string): Years | undefined {
  const text = dating
    .toLowerCase()
    .replace(/[?()[\]]/g, '')
    .trim()
  const whole = single(text)
  if (whole) return whole
  const parts = text.split(/\s*(?:[-–—/,;]|\bbis\b|\boder\b|\bo\.)\s*/)
  // What the last part says of all: the century of `14./15. Jh.`, and an era.
  const [, unit = '', era = ''] =
    /(jh\.?|jahrh\p{L}*\.?)?\s*(v\.\s*chr\.?|bce?)?$/u.exec(parts.at(-1)!) ?? []
  const ranges = parts.map((part, index) => {
    const isShort = index > 0 && /^\d{1,2}$/.test(part) && /^\d{4}$/.test(parts[0]!)
    const full = isShort
      ? parts[0]!.slice(0, -part.length) + part
      : /\d\.$/.test(part)
        ? `${part} ${unit}`
        : part
    return single(/chr|bc/.test(full) ? full : `${full} ${era}`.trim())
  })
  return parts.length > 1 && ranges.every((range) => range !== undefined)
    ? [Math.min(...ranges.flat()), Math.max(...ranges.flat())]
    : undefined
}

function single(text: string): Years | undefined {
  const [, qualifier, core = '', era] =
    /^(um|ca\.?|circa|vor|before|nach|after)?\s*(.*?)\s*(?:(v\.\s*chr\.?|bce?)|n\.\s*chr\.?|ad|ce)?$/su.exec(
      text,
    )!
  const year = /^(?:\d{1,2}\.\s*\d{1,2}\.\s*)?(\d{1,4})$|^(\d{4})-(?:0\d|1[0-2])-\d\d$/.exec(core)
  const range: Years | undefined = year
    ? [Number(year[1] ?? year[2]), Number(year[1] ?? year[2])]
    : century(core, !!era)
  if (!range) return undefined
  const [start, end] = era ? [-range[1], -range[0]] : range
  if (qualifier === 'vor' || qualifier === 'before') return [start - LEEWAY, start - 1]
  if (qualifier === 'nach' || qualifier === 'after') return [end + 1, end + LEEWAY]
  return qualifier ? [start - LEEWAY, end + LEEWAY] : [start, end]
}

function century(text: string, countsDown: boolean): Years | undefined {
  const [, place, part, third, number] = CENTURY.exec(text) ?? []
  if (!number || Number(place) > (PARTS[part!] ?? Infinity)) return undefined
  const size = part ? 100 / PARTS[part]! : 0
  const [from, to] = part
    ? [Math.round((Number(place) - 1) * size) + 1, Math.round(Number(place) * size)]
    : (THIRDS[third!] ?? [1, 100])
  const base = (Number(number) - 1) * 100
  return countsDown ? [base + 101 - to, base + 101 - from] : [base + from, base + to]
}

/** The columns that follow from an item's new `date_value`, as far as the same write does not change them. For a dating that cannot be read, those `given` stay. */
export function derivedDates(changes: Readonly<Row>, given = changes): Row {
  if (!('date_value' in changes)) return {}
  const [start = given.date_start ?? null, end = given.date_end ?? null] =
    yearsOf(textOf(changes.date_value)) ?? []
  return { date_start: changes.date_start ?? start, date_end: changes.date_end ?? end }
}
