const DATE_TIME =
  /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(Z|[+-]\d\d(?::?\d\d){0,2})?)?$/i

const SECONDS_PER_DAY = 86400
const FIRST_SECOND = -62135596800
const LAST_SECOND = 253402300799

/** A time in the years 1 to 9999. The fraction stays text, so that no digit is lost. */
export interface Moment {
  /** Since 1970. A time without an offset counts as UTC. */
  readonly seconds: number
  readonly fraction: string
}

export function parseMoment(text: string): Moment | undefined {
  const match = DATE_TIME.exec(text)
  if (!match) return undefined
  const [, year, month, day, hour = '00', minute = '00', second = '00', fraction = '', zone] = match
  const wallClock = `${year}-${month}-${day}T${hour}:${minute}:${second}`
  const date = new Date(`${wallClock}Z`)
  // Date rolls 30 February over into March.
  if (Number.isNaN(date.getTime()) || date.getUTCDate() !== Number(day)) return undefined
  return toMoment(date.getTime() / 1000 - offsetSeconds(zone), fraction)
}

export function toMoment(seconds: number, fraction = ''): Moment | undefined {
  if (!(seconds >= FIRST_SECOND && seconds <= LAST_SECOND)) return undefined
  // PostgreSQL keeps six digits. Nine cover what any clock gives a client.
  return { seconds, fraction: fraction.slice(0, 9).replace(/0+$/, '') }
}

function offsetSeconds(zone = 'Z'): number {
  const [hours = 0, minutes = 0, seconds = 0] = zone.match(/\d\d/g)?.map(Number) ?? []
  return (zone.startsWith('-') ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds)
}

const twoDigits = (value: number): string => (value < 10 ? `0${value}` : `${value}`)

export function formatMoment(
  { seconds, fraction }: Moment,
  kind: 'date' | 'timestamp' | 'instant',
): string {
  // `toISOString` takes several times as long.
  const date = new Date(seconds * 1000)
  const day = `${String(date.getUTCFullYear()).padStart(4, '0')}-${twoDigits(date.getUTCMonth() + 1)}-${twoDigits(date.getUTCDate())}`
  if (kind === 'date') return day
  const time = `${twoDigits(date.getUTCHours())}:${twoDigits(date.getUTCMinutes())}:${twoDigits(date.getUTCSeconds())}`
  return `${day}T${time}${fraction && `.${fraction}`}${kind === 'instant' ? 'Z' : ''}`
}

/** In UTC or without a zone, and with no zeros to cut from its fraction. */
const USUAL = /^[1-9]\d{3}-(?!00)\d\d-(?!00)\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{0,5}[1-9])?(?:\+00:00)?$/

/** What parsing and formatting would give for a time from the database, where that is quick to tell. */
export function formatUsual(text: string, kind: 'timestamp' | 'instant'): string | undefined {
  if (!USUAL.test(text)) return undefined
  const hasZone = text.endsWith('+00:00')
  if (hasZone !== (kind === 'instant')) return undefined
  const end = hasZone ? -6 : text.length
  const iso = text[10] === 'T' ? text.slice(0, end) : `${text.slice(0, 10)}T${text.slice(11, end)}`
  return kind === 'instant' ? `${iso}Z` : iso
}

/** Null for 0, which stands for "not set", and for numbers that are no time. */
export function formatUnixTime(seconds: number, kind: 'date' | 'instant'): string | null {
  const moment = seconds === 0 ? undefined : toMoment(seconds)
  return moment ? formatMoment(moment, kind) : null
}

export function startOfDay({ seconds }: Moment, daysLater = 0): Moment {
  const day = Math.floor(seconds / SECONDS_PER_DAY) + daysLater
  return { seconds: day * SECONDS_PER_DAY, fraction: '' }
}

/** Undoes what `pg` and `mysql2` do to a column without a zone: they read it as local time. */
export function formatDriverDate(
  date: Date,
  kind: 'date' | 'timestamp' | 'instant',
): string | null {
  if (Number.isNaN(date.getTime())) return null
  // Other drivers read a date as midnight UTC.
  const isUtc = kind === 'instant' || (kind === 'date' && date.getTime() % 86400000 === 0)
  const offset = isUtc ? 0 : date.getTimezoneOffset() * 60000
  const moment = parseMoment(new Date(date.getTime() - offset).toISOString())
  return moment ? formatMoment(moment, kind) : null
}
