import { isDeepStrictEqual } from 'node:util'
import { groupBy } from '../../../lib/toolkit/index.js'
import { type Markup, parseMarkup, isSameMarkup, withoutLabels } from '../model/markup.js'

/** Epigraf exports a JSON field as elements. Those of one name make a list. */
export function elementsToJson(xml: string): string {
  function toValue(markup: Markup): unknown {
    const tags = markup.filter((node) => typeof node !== 'string')
    if (tags.length === 0) return markup.filter((node) => typeof node === 'string').join('')
    if (markup.some((node) => typeof node === 'string' && node.trim()))
      throw new Error('It mixes text with elements')
    const entries = [...groupBy(tags, ({ name }) => name)].map(([name, same]) => {
      const values = same.map(({ children }) => toValue(children))
      return [name, values.length === 1 ? values[0] : values]
    })
    return Object.fromEntries(entries)
  }
  return JSON.stringify(toValue(parseMarkup(xml)))
}

/** Whether a text says what the stored one does, in another spelling. */
export function saysTheSame(format: string | undefined, stored: unknown, given: unknown): boolean {
  if (typeof stored !== 'string' || typeof given !== 'string') return false

  // A download leaves the labels of hidden targets out.
  if (given === withoutLabels(stored, (id) => !hasLabel(given, id))) return true
  if (format === 'xml') return isSameMarkup(parseMarkup(stored), parseMarkup(given))
  try {
    // Long numbers would be rounded.
    return (
      format === 'json' &&
      !/\d{16}/.test(stored + given) &&
      isDeepStrictEqual(JSON.parse(stored), JSON.parse(given))
    )
  } catch {
    return false
  }
}

function hasLabel(text: string, tagId: string | undefined): boolean {
  return withoutLabels(text, (id) => id === tagId) !== withoutLabels(text, () => false)
}
