import { isWholeNumber, type Column } from '../../api/catalog.js'
import { anyOf, singular, spoken, wordsOf } from '../../util/words.js'

/**
 * What a number stands for. An `amount` adds up. A `point` on a scale, such as a year or a latitude, has only
 * a least and a greatest. A `code`, such as a postcode or a key, has neither.
 */
export type Meaning = 'amount' | 'point' | 'code'

// An English name ends in the word that says what it is: `tax_year` is a year, and `year_total` a total.

const CODE = anyOf(
  /\b([a-z]?id|uuid|guid|fk|ref|reference|key|no|nr|num|by|parent|owner)(?<!bid)$|^(uid|zip|post ?code|postal) /,
  /(code|phone|number|type|nummer|leitzahl|telefon)$|\b(zip|plz|cep|postal|tel|mobile|cell|fax|ext|extension|msisdn|serial|port|ip)$/,
  /\b((isbn|ean|gtin|crc) ?\d*|issn|upc|sku|imei|fips|checksum|hash)$/,
  /\b(status|state|kind|category|gender|sex|mode|layout|role|flags?|mask|colou?r)$/,
  /^(is|has|can) |^(deleted|hidden|disabled|enabled|active|published)$/,
)
const POINT = anyOf(
  /\b(year|jahr(gang)?|monat|yr|yyyy|fy|vintage|founded|established|month|quarter|week|(week)?day|dow|hour|minute|decade|century)$/,
  /^(year|yr) (\w+ed|built|born|made|sold|from|to|start|end)$|\b(date|datetime|at|timestamp|epoch)$/,
  /\b(lat|latitude|lon|lng|long|longitude|[xyz]|coord(inate)?)$|^(lat|lon|lng) /,
  /\b(version|revision|pos|position|sort(ing|no)?|(sort|display) ?order|ordinal|seq(uence)?|rank|lft|rgh?t)$/,
)
/** Such as `price_per_day`, `sales_last_year` and `number_of_rooms`. */
const AMOUNT = anyOf(
  /\b(per|count)\b|\b(pro|vor) (jahr|monat)$|\b(last|this|next|prev|previous|current) (year|quarter|month|week|day)$/,
  /^(num|number|no|nr) (?!\d+$)|^total\b/,
)

/** Where to part words that run together, as in `fiscalyear`, `priceperyear`, `yearbuilt` and `dayofweek`. */
const SEAMS = [
  /(?<=[a-z]{2})(?=(year|jahr|month|monat|quarter|week|latitude|longitude|timestamp|status|zip|plz)\d?\b)/g,
  /(?<=[a-z]{3})(?=(per|pro|vor|last|this|next|prev|previous|current) (year|jahr|month|monat|quarter|week)$)/g,
  /(?<=\b(year|month|week|day|hour|number))(?=of(?!fset))|(?<=\b(year|month|week|day|hour|number)of)(?!fset)/g,
  /(?<=^year)(?=start|[^s ])/g,
]

/** These are amounts even where a table has their name. */
const MEASURE =
  /^(amount|balance|cost|credit|discount|fee|point|price|rate|rating|score|stock|tax|vote)$/

/** Guesses from the column's name. `tableStems` has the singular of each table's name, as one word. */
export function meaningOf(column: Column, tableStems: ReadonlySet<string>): Meaning {
  if (/^year\b/.test(column.sqlType)) return 'point'
  if (column.moneyScale !== undefined) return 'amount'
  const words = spoken(SEAMS.reduce((text, seam) => text.replace(seam, ' '), spoken(column.name)))
  if (/\bu?id$/.test(words)) return 'code'
  if (AMOUNT.test(words)) return 'amount'
  // `day_of_week` is a day, and `years_of_service` are years. `phone_2` and `phone_old` are phones.
  const subject = words.replace(/ of .*| ?\d$| (old|new)$/, '')
  if (CODE.test(subject)) return 'code'
  if (POINT.test(subject)) return 'point'
  // A foreign key without a constraint, such as `customer` or `customerid`.
  const stem = subject.replaceAll(' ', '').replace(/id$/, '')
  return isWholeNumber(column) && tableStems.has(stem) && !MEASURE.test(subject) ? 'code' : 'amount'
}

export function tableStemsOf(tables: readonly { readonly name: string }[]): Set<string> {
  return new Set(tables.map(({ name }) => singular(wordsOf(name)).join('')))
}
