import type { Row } from '../../../lib/toolkit/index.js'
import { tagsIn, parseMarkup } from './markup.js'
import { sectionsOf } from './outline.js'
import type { Reader } from './reader.js'
import { textOf, isTableName } from './tables.js'
import { fieldsOf } from './type-configs.js'

const LATIN = 'abcdefghijklmnopqrstuvwxyz'
const GREEK = 'αβγδεζηθικλμνξοπρστυφχψω'
const ROMAN = {
  m: 1000,
  cm: 900,
  d: 500,
  cd: 400,
  c: 100,
  xc: 90,
  l: 50,
  xl: 40,
  x: 10,
  ix: 9,
  v: 5,
  iv: 4,
  i: 1,
}

/** A footnote's stored name, or else its place in the text among those with its tag. */
export async function markOf(reader: Reader, footnote: Row): Promise<string> {
  if (textOf(footnote.name)) return textOf(footnote.name)
  const tag = textOf(footnote.from_tagname)
  const [, field] =
    fieldsOf((await reader.types).ofTag(tag)).find(([, { counter }]) => counter) ?? []
  const place = (await footnotesBeside(reader, footnote))
    .filter(({ from_tagname }) => textOf(from_tagname) === tag)
    .findIndex(({ id }) => id === footnote.id)
  return counted(Math.max(place, 0) + 1, textOf(field?.counter))
}

/** `numeric`, `alphabetic`, `roman` or `greek`, perhaps with `-upper` or `-lower`. */
export function counted(number: number, style: string): string {
  const text = /alpha/.test(style)
    ? inLetters(number, LATIN)
    : /greek/.test(style)
      ? inLetters(number, GREEK)
      : /roman/.test(style)
        ? inRoman(number)
        : String(number)
  return /upper/.test(style) ? text.toUpperCase() : text
}

/** After `z` comes `aa`. */
function inLetters(number: number, letters: string): string {
  return number === 0
    ? ''
    : inLetters(Math.floor((number - 1) / letters.length), letters) +
        letters[(number - 1) % letters.length]
}

function inRoman(number: number): string {
  const [digits, value] = Object.entries(ROMAN).find(([, least]) => least <= number) ?? []
  return digits ? digits + inRoman(number - value!) : ''
}

/** The visible footnotes of the record that one belongs to, in the order of their tags. */
export function footnotesBeside(reader: Reader, footnote: Row): Promise<Row[]> {
  const end = footnote.root_id ? 'root' : 'from'
  const [table, id] = [footnote[`${end}_tab`], footnote[`${end}_id`]]
  return reader.once(`footnotes ${end} ${textOf(table)} ${textOf(id)}`, async () => {
    const [rows, article] = await Promise.all([
      reader.related('footnotes', `${end}_id`, id, { [`${end}_tab`]: table }),
      table === 'articles' ? reader.target(table, id) : undefined,
    ])
    const sections = (article ? await sectionsOf(reader, article) : []).map((section) => section.id)
    const placed = await Promise.all(
      rows.map(async (row) => ({ row, place: await placeOf(reader, row, sections) })),
    )
    const compare = (a: number[], b: number[]): number =>
      a.map((part, index) => part - b[index]!).find(Boolean) ?? 0
    return placed.sort((a, b) => compare(a.place, b.place)).map(({ row }) => row)
  })
}

/** By section, item, field and tag. Those whose tag is gone come last. */
async function placeOf(
  reader: Reader,
  { from_tab: table, from_id, from_field, from_tagid }: Row,
  sections: readonly unknown[],
): Promise<number[]> {
  const source = (await reader.target(table, from_id)) ?? {}
  const last = (index: number): number => (index === -1 ? Number.MAX_SAFE_INTEGER : index)
  const column = textOf(from_field) || 'content'
  const tag = [...tagsIn(parseMarkup(textOf(source[column])))].findIndex(
    ({ attributes }) => attributes.id === from_tagid,
  )
  const fields = isTableName(table) ? fieldsOf((await reader.types).ofRow(table, source)) : []
  const section = table === 'items' ? source.sections_id : table === 'sections' && source.id
  return [
    Number(tag === -1),
    last(sections.indexOf(section)),
    ...(table === 'items'
      ? [Number(source.sortno), Number(source.id)]
      : [Number.MIN_SAFE_INTEGER, 0]),
    last(fields.findIndex(([name]) => name === column)),
    tag,
  ]
}
