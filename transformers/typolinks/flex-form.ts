import { SaxesParser } from 'saxes'

const BARE_AMPERSAND = /(<!\[CDATA\[[^]*?\]\]>)|&(?!#?\w+;)/g

/** The fields of a FlexForm, the XML in which TYPO3 keeps a storage's settings. */
export function readFlexForm(xml: string): Map<string, string> {
  const values = new Map<string, string>()
  const parser = new SaxesParser()
  let [field, text] = ['', '']
  parser.on('opentag', ({ name, attributes }) => {
    if (name === 'field') field = attributes.index ?? ''
    text = ''
  })
  for (const event of ['text', 'cdata'] as const) parser.on(event, (part) => (text += part))
  parser.on('closetag', ({ name }) => {
    if (name === 'value' && !values.has(field)) values.set(field, text.trim())
  })
  // One storage's broken or empty settings must not fail the links into the others.
  parser.on('error', () => {})
  // Saxes would take all that follows a bare `&`, as in a URL that was typed in by SQL, for an entity's name.
  parser.write(xml.trim().replace(BARE_AMPERSAND, (_, cdata?: string) => cdata ?? '&amp;')).close()
  return values
}
